package main

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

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
