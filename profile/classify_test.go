package profile_test

import (
	"bytes"
	"encoding/json"
	"net/http"
	"runtime"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/oncehttp/oncehttp/profile"
)

func TestTheStatusDecidesWhenNoRuleMatches(t *testing.T) {
	for want, statuses := range map[profile.Verdict][]int{
		success():            {200, 201, 202, 204, 299, 303},
		refused(""):          {307, 308, 400, 401, 402, 404, 409, 422, 451, 501, 505},
		retried(refused("")): {425, 429},
		retried(unknown("")): {408, 418, 444, 460, 499, 500, 502, 503, 504, 599},
		unknown(""):          {-200, 0, 100, 101, 300, 301, 302, 304, 600, 999},
	} {
		for _, status := range statuses {
			if got := profile.Generic().Classify(status, nil, nil); got != want {
				t.Errorf("status %d: got %+v, want %+v", status, got, want)
			}
		}
	}
}

func TestAReplayedErrorIsFinal(t *testing.T) {
	const marked = "Idempotent-Replayed: True"
	checkResponses(t, profile.Generic(), []response{
		{"402", 402, marked, "", replayed(refused(""))},
		{"408", 408, marked, "", replayed(refused(""))},
		{"429", 429, marked, "", replayed(refused(""))},
		{"409 with Retry-After", 409, marked + "\nRetry-After: 1", "", replayed(refused(""))},
		{"500", 500, marked, `{"code":"boom"}`, replayed(unknown("boom"))},
		{"501", 501, marked, "", replayed(unknown(""))},
		{"false is no marker", 500, "Idempotent-Replayed: false", "", retried(unknown(""))},
	})
}

func TestNoRuleCanFailEverySuccess(t *testing.T) {
	p := profile.Profile{Rules: []profile.Rule{
		{Status: 200, Meaning: profile.KeyReused}, {Status: 303, Meaning: profile.Refused}, {Meaning: profile.InProgress},
	}}
	checkResponses(t, p, []response{
		{"200", 200, "", `{"code":"Processing"}`, success()},
		{"303", 303, "", "", success()},
	})
}

func TestARuleCanPutARefusalInDoubt(t *testing.T) {
	p := profile.Profile{Rules: []profile.Rule{
		{Status: 424, Meaning: "misspelt"},
		{Status: 424, Meaning: profile.Unknown},
		{Status: 503, Code: "shed", Meaning: profile.Refused},
	}}
	checkResponses(t, p, []response{
		{"424", 424, "", "", unknown("")},
		{"503 that did nothing", 503, "", `{"code":"shed"}`, retried(refused("shed"))},
	})
}

func TestCodesAreFoundInEveryUsualPlace(t *testing.T) {
	for _, body := range []string{
		`{"code":"processing"}`, `{"error":"processing"}`, `{"name":"processing"}`, `{"type":"processing"}`,
		`{"errorCode":"processing"}`, `{"error_code":"processing"}`, `{"detail":{"code":"processing"}}`,
		`{"error":{"code":"processing"}}`, `{"error":{"type":"processing"}}`, `{"error":{"name":"processing"}}`,
		`{"errors":[{"code":"other"},{"code":"processing"}]}`, `{"errors":[{"type":"processing"}]}`,
		`{"error":{"errors":[{"reason":"processing"}]}}`, `[{"code":"processing"}]`,
		`{"Errors":[{"CODE":"processing"}]}`, `{"code":"other","type":"processing"}`, `{"code":"\u0070rocessing"}`,
		"\xef\xbb\xbf {\r\n\t\"code\" : \"processing\" }",
		`{"a":"}\"","b":[1,{"c":null},[]],"d":-1.5e3,"e":{},"errors":[],"code":"processing"}`,
		`{"errors":[{"code":"processing","message":"cut sho`, `{"errors":[{"extensions":{"code":"processing"}}]}`,
	} {
		checkResponses(t, profile.Generic(), []response{{body, 409, "", body, inProgress("processing")}})
	}
}

func TestCodesAreNeverFoundInFreeText(t *testing.T) {
	for _, body := range []string{
		`Processing`, `"Processing"`, `<html>{"code":"Processing"}</html>`, `{"message":"Processing"}`,
		`{"error":"Processing has failed"}`, `{"message":"{\"code\":\"Processing\"}"}`,
		`{"payment":{"code":"Processing"}}`, `{"error":{"payment":{"code":"Processing"}}}`,
		`{"error.code":"Processing"}`, `{"":{"code":"Processing"}}`, `{"error":{"":"Processing"}}`,
		`{"code":null}`, `{"error":true}`,
	} {
		checkResponses(t, profile.Generic(), []response{{body, 409, "", body, refused("")}})
	}
}

func TestTheReportedCodeIsFitForALog(t *testing.T) {
	long := strings.Repeat("x", 127)
	checkResponses(t, profile.Generic(), []response{
		{"the first of two", 400, "", `{"errors":[{"code":"a"},{"code":"b"}]}`, refused("a")},
		{"a code before a type", 400, "", `{"type":"a","code":"b"}`, refused("b")},
		{"control characters", 400, "", `{"code":"a\n\u001b[2J"}`, refused("a??[2J")},
		{"cut inside a character", 400, "", `{"code":"` + long + `éé"}`, refused(long + "?")},
	})
}

func TestHostileBodiesCostBoundedMemory(t *testing.T) {
	const n = 100_000
	for name, c := range map[string]struct{ body, code string }{
		"deep lists":     {`{"errors":` + strings.Repeat("[", n) + strings.Repeat("]", n) + `,"code":"late"}`, "late"},
		"deep objects":   {`{"error":` + strings.Repeat(`{"a":`, n) + "1" + strings.Repeat("}", n) + `,"code":"late"}`, "late"},
		"never closed":   {strings.Repeat("[", 1<<20), ""},
		"many codes":     {`{"errors":[` + strings.Repeat(`{"code":"a"},`, n), "a"},
		"many members":   {`{` + strings.Repeat(`"name":1,`, n) + `"code":"late"}`, "late"},
		"past the limit": {`{"a":"` + strings.Repeat("x", 1<<20) + `","code":"late"}`, ""},
	} {
		p, body := profile.Generic(), []byte(c.body)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		got := p.Classify(http.StatusBadRequest, nil, body)
		runtime.ReadMemStats(&after)
		if got != refused(c.code) {
			t.Errorf("%s: got %+v, want code %q", name, got, c.code)
		}
		if used := after.TotalAlloc - before.TotalAlloc; used > 256<<10 {
			t.Errorf("%s: allocated %d bytes", name, used)
		}
	}
}

func FuzzClassify(f *testing.F) {
	f.Add(409, "", "", []byte(`{"errors":[{"code":"Processing"}]}`))
	f.Add(409, "true", "", []byte(`{"error":{"errors":[{"reason":"idempotent_creation_conflict","links":{"conflicting_resource_id":"P"}}]}}`))
	f.Add(400, "", "true", []byte(`{"code":"validation_error","message":"Idempotency-Key is required","details":[{"path":"a"}]}`))
	f.Add(422, "", "false", []byte(`[{"errorCode":704,"type":"\u00e9\ud800","a":[[{}],null]}`))
	f.Add(200, "TRUE", "true", []byte("\xef\xbb\xbf<html>"))
	f.Add(200, "", "", []byte(`{"errors":[{"extensions":{"code":"THROTTLED"}}],"data":{"a":null},"status":"\u0065"}`))
	profiles := allProfiles()
	f.Fuzz(func(t *testing.T, status int, replay, advice string, body []byte) {
		header := http.Header{
			"Idempotent-Replayed": {replay}, "Stripe-Should-Retry": {advice}, "Transient-Error": {advice},
		}
		succeeded := status/100 == 2 || status == http.StatusSeeOther
		given := bytes.Clone(body)
		for _, p := range profiles {
			v := p.Classify(status, header, body)
			final := v.Replayed || v.Meaning == profile.Success || v.Meaning == profile.KeyReused || v.Meaning == profile.InvalidKey
			alreadyCreated := p.Name == "gocardless" && status == http.StatusConflict &&
				strings.EqualFold(v.Code, "idempotent_creation_conflict")
			for promise, kept := range map[string]bool{
				"only a success is a success":     v.Meaning != profile.Success || succeeded || alreadyCreated,
				"only its body can fail a 2xx":    v.Meaning == profile.Success || !alreadyCreated && (!succeeded || bytes.ContainsAny(body, "{[<")),
				"the body is left as it was":      bytes.Equal(body, given),
				"throttled is for rules alone":    v.Meaning != profile.Throttled,
				"a final answer is not retried":   !final || !v.Retry,
				"a 500 always leaves doubt":       status != http.StatusInternalServerError || v.Meaning == profile.Unknown,
				"only a success names a resource": v.ResourceID == "" || alreadyCreated,
				"the code is short, clean text":   len(v.Code) <= 128 && utf8.ValidString(v.Code) && !strings.ContainsAny(v.Code, "\r\n\x00\x1b"),
			} {
				if !kept {
					t.Fatalf("%s broke %q: %+v", p.Name, promise, v)
				}
			}
		}
		checkCodeAgainstEncodingJSON(t, body)
	})
}

// checkCodeAgainstEncodingJSON checks that the classifier steps over any value
// that the standard library accepts, and finds the code after it.
func checkCodeAgainstEncodingJSON(t *testing.T, value []byte) {
	if !json.Valid(value) || len(value) > 1<<19 {
		return
	}
	for _, member := range []string{"other", "errors"} {
		body := `{"` + member + `":` + string(value) + `,"code":"last"}`
		checkResponses(t, profile.Generic(), []response{{body, 403, "", body, refused("last")}})
	}
}
