package main

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestARequestWithNoNameIsSafeToRerun(t *testing.T) {
	u := newUser(t, oncehttptest.Banked)
	u.write("pay.json", `{"amount":5}`)
	args := []string{"request", u.url(), "--profile", "banked", "-d", "@pay.json"}
	u.api.Inject(oncehttptest.ErrorAfterCommit)
	u.run(append(args, "--max-attempts", "1")...).want(exitUnfinished, "in doubt: status 502", "Run the same command again")
	u.run(args...).want(exitDone, "created", "a rerun has no further effect", "pass a new --op")
	p := u.run(args...).want(exitDone, "already done")
	wantEqual(t, strings.TrimSpace(p.out.String()), `{"id":"res_1","tenant":"tenant-1"}`)
	wantEqual(t, u.api.Requests(), 2)

	u.run(append(args, "--op", "second")...).want(exitDone, "created")
	u.write("pay.json", `{"amount":6}`)
	u.run(append(args, "--op", "second")...).want(exitRejected, "conflict")
	wantEqual(t, u.api.EffectCount(), 2)
}

func TestAnUploadTooLargeToStoreIsResentByteForByte(t *testing.T) {
	u := newUser(t, oncehttptest.Banked) // which compares bytes
	u.write("march.pdf", strings.Repeat("%PDF", 1<<19))
	args := []string{"request", u.url(), "--profile", "banked", "-F", "type=statement", "-F", "file=@march.pdf;filename=m.pdf", "--max-attempts", "1"}
	u.api.Inject(oncehttptest.DropAfterCommit)
	u.run(args...).want(exitUnfinished)
	u.run(args...).want(exitDone)
	u.wantEffects(1)
	const parts = "name=\"file\"; filename=\"m.pdf\"\r\nContent-Type: application/pdf\r\n\r\n%PDF"
	if body := string(u.api.Effects()[0].Body); !strings.Contains(body, parts) || !strings.Contains(body, "name=\"type\"\r\n\r\nstatement\r\n") {
		t.Errorf("the form starts %q", body[:400])
	}
}

func TestRequestHasCurlsHabits(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		fmt.Fprint(w, r.Method+"|"+r.Header.Get("Content-Type")+"|"+string(body))
	})
	wantEqual(t, u.run("request", url).want(exitDone, "a rerun sends it again").out.String(), "GET||")
	wantEmptyDir(t, u.state)
	for want, args := range map[string][]string{
		"POST|application/x-www-form-urlencoded|a=1&b=2": {"-d", "a=1", "-d", "b=2"},
		"PATCH|application/json|[1]":                     {"-X", "patch", "-d", "[1]"},
		"PUT|text/plain|\x1b":                            {"-X", "PUT", "-d", "\x1b", "-H", "content-type: text/plain"},
	} {
		u.run(append([]string{"request", url, "-o", "out"}, args...)...).want(exitDone)
		got, _ := os.ReadFile(filepath.Join(u.dir, "out"))
		wantEqual(t, string(got), want)
	}
	u.run("request", u.url(), "-d", "@missing").want(exitUsage, "missing")
	u.run("request", u.url(), "-d", "x", "-o", "no/such/folder").want(exitUsage)
	wantEqual(t, u.api.Requests(), 0)
}

func TestRequestEncodesFieldsAsCurlDoes(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.write("note", "a b\n&é")
	args := []string{"request", u.url(), "--data-urlencode", "n=a b&c", "-d", "x=%20"}
	for _, field := range []string{"a b", "=a=b@c", "@note", "n@note", "n=@note"} {
		args = append(args, "--data-urlencode", field)
	}
	u.run(args...).want(exitDone)
	wantEqual(t, string(u.api.Effects()[0].Body), "n=a+b%26c&x=%20&a+b&a%3Db%40c&a+b%0A%26%C3%A9&n=a+b%0A%26%C3%A9&n=%40note")
	u.run("request", u.url(), "--data-urlencode", "me@example.com").want(exitUsage, "example.com")
}

func TestRequestTakesAUserAndKeepsThePassword(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	const password = "pass:hunter2"
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if user, given, _ := r.BasicAuth(); user != "me" || given != password {
			w.WriteHeader(http.StatusUnauthorized)
		}
		fmt.Fprint(w, password)
	})
	u.run("request", url, "-d", "a=1", "-u", "me:"+password).want(exitDone, "created").neverShows("hunter2")
	wantNotStored(t, u, "hunter2")
	u.run("request", url, "-u", "me").want(exitUsage, "KEY: for none")
	u.run("request", url, "-u", ":").want(exitUsage, "unset")
	u.run("request", url, "-u", "a:b", "-H", "authorization: x").want(exitUsage, "pass one")
	u.typing(password+"\n", "request", url, "-u", "me").want(exitDone)
}

func TestRequestTellsWhatAnOddAnswerProves(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.api.SetRetryAfter(time.Hour)
	request := func(op string, more ...string) *process {
		return u.run(append([]string{"request", u.url(), "-d", `{"op":"` + op + `"}`, "--op", op, "--max-attempts", "1"}, more...)...)
	}
	u.api.Inject(oncehttptest.SignInPage)
	request("portal").want(exitUnfinished, "in doubt: status 200", "proves nothing")
	request("portal").want(exitDone, "created")

	u.api.Inject(oncehttptest.ThrottleIn403)
	if p := request("throttled"); p.ProcessState.Success() || !strings.Contains(p.log.String(), "Wait 1h0m0s") {
		t.Errorf("throttling gave:\n%s", &p.log)
	}
	request("throttled").want(exitDone, "created")

	u.api.Inject(oncehttptest.RefuseRetry)
	request("gateway", "--max-attempts", "2").want(exitUnfinished, "in doubt: status 400", "under the same name")
	request("gateway").want(exitDone)

	u.api.Inject(oncehttptest.SignInPage)
	request("keyless", "--profile", "keyless").want(exitUnfinished, "journal resolve")
	u.api.Inject(oncehttptest.SignInPage)
	request("put", "-X", "PUT").want(exitUnfinished, "in doubt")
	u.wantEffects(3)
}

func TestRequestReportsPartsSignInsAndBlanks(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	var requests atomic.Int32
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		if r.URL.Path == "/batch" {
			w.WriteHeader(http.StatusMultiStatus)
		}
		fmt.Fprintf(w, `{"id":1,"access_token":"token-number-%d"}`, requests.Add(1))
	})
	for _, token := range []string{"token-number-1", "token-number-2"} {
		u.run("request", url+"/token", "-d", "grant_type=client_credentials", "--op", "job").want(exitDone, "not journaled").prints(token)
	}
	wantEmptyDir(t, u.state)

	for range 2 {
		u.run("request", url+"/batch", "-d", "[1,2]", "--profile", "keyless").want(exitRejected, "partial: status 207", "send only that")
	}
	u.run("request", url+"/keys", "-d", "{}", "--profile", "keyless").want(exitDone, "created").prints("token-number-4")
	u.run("request", url+"/keys", "-d", "{}", "--profile", "keyless").want(exitDone, "already done", "blanked").neverShows("token-number")
	wantEqual(t, requests.Load(), 4)
}

func TestRequestDoubtsASignInPageAfterAnyBodyAndAsksForNoFormat(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.api.SetCheck(func(r *http.Request, _ []byte) *oncehttptest.Refusal {
		wantEqual(t, r.Header.Get("Accept"), "")
		return nil
	})
	bodies := [][]string{{"-d", "a=1"}, {"--data-urlencode", "a=2"}, {"-F", "a=3"}, {"-d", "<a/>", "-H", "Content-Type: text/xml"}, {"-X", "POST"}}
	for _, body := range bodies {
		args := append([]string{"request", u.url()}, body...)
		u.api.Inject(oncehttptest.SignInPage)
		u.run(args...).want(exitUnfinished, "proves nothing", "Accept: text/html")
		u.run(args...).want(exitDone, "created")
	}
	u.wantEffects(len(bodies))

	u.api.Inject(oncehttptest.SignInPage)
	u.run("request", u.url(), "-d", "a=4", "-H", "Accept: text/html").want(exitDone, "created")
}
