package profile_test

import (
	"net/http"
	"slices"
	"testing"

	"github.com/oncehttp/oncehttp/profile"
)

func TestA2xxThatIsNothingButAnErrorIsNotASuccess(t *testing.T) {
	for body, code := range map[string]string{
		`{"errors":[{"extensions":{"code":"THROTTLED"}}]}`:                      "THROTTLED",
		`{"data":null,"errors":[{"message":"x"}],"extensions":{"cost":{}}}`:     "",
		`{"errors":[{"message":"x"}],"data":{"pay":null,"refund":null}}`:        "",
		`{"error":{"code":"busy"},"request_id":"r","message":"x","status":200}`: "busy",
		`{"ok":false,"error":"ratelimited"}`:                                    "ratelimited",
		`{"success":false,"errors":[],"messages":[],"result":null}`:             "",
		`{"Success":false}`:                                                      "",
		`{"status":"error","message":"x"}`:                                       "",
		`{"type":"about:blank","title":"Busy","status":503}`:                     "",
		`{"id":1,"jsonrpc":"2.0","error":{"code":-32000}}`:                       "-32000",
		`{"errcode":40001,"errmsg":"x"}`:                                         "",
		`{"errorMessage":"x","errorType":"Timeout"}`:                             "",
		`[{"errorCode":"LOCKED","message":"x"},{"errorCode":"B","message":"y"}]`: "LOCKED",
		"\xef\xbb\xbf\n" + `{"error":true}`:                                      "",
		`{"errors":[{"message":"cut sho`:                                         "",
	} {
		checkResponses(t, profile.Generic(), []response{
			{body, 200, "", body, unknown(code)},
			{body, 201, "Idempotent-Replayed: true", body, replayed(unknown(code))},
			{body, 207, "", body, partial()},
		})
	}
	checkResponses(t, profile.Generic(), []response{
		{"a problem document", 200, "Content-Type: application/problem+json; charset=utf-8", `{"balance":3}`, unknown("")},
	})
}

func TestAResourceThatMentionsErrorsIsASuccess(t *testing.T) {
	for _, body := range []string{
		`{"id":"a","errors":[{"row":3}]}`, `{"error":"declined","id":"a"}`,
		`{"errors":[]}`, `{"errors":{ }}`, `{"error":null}`, `{"error":""}`, `{"error":false,"message":"x"}`, `{"errors":0}`,
		`{"data":null}`, `{"data":[1],"error":"x"}`,
		`{"ok":true,"error":"x"}`, `{"success":false,"transaction":{"id":1}}`,
		`{"errcode":0,"errmsg":"ok"}`, `{"id":1,"jsonrpc":"2.0","result":null}`, `{"id":"a","status":"failed"}`,
		`{"status":200,"message":"x"}`, `{"code":"SPRING"}`, `{}`, `[]`, `"error"`, `{"id":"cut sho`,
	} {
		checkResponses(t, profile.Generic(), []response{{body, 200, "", body, success()}})
	}
}

func TestAPageInPlaceOfJSONIsNotASuccess(t *testing.T) {
	const sentJSON, html, page = "Content-Type: application/json", "Content-Type: Text/HTML; charset=utf-8", "<html>Sign in</html>"
	for _, c := range []struct {
		sent, headers, body string
		want                profile.Verdict
	}{
		{sentJSON, html, "<p>Sign in", unknown("")},
		{sentJSON, html, "Please sign in", unknown("")},
		{sentJSON, html + "\nContent-Encoding: br", "", unknown("")},
		{sentJSON, "", "\n<!-- portal -->\n<!DOCTYPE HTML>", unknown("")},
		{sentJSON, "Content-Type: application/json", `<?xml version="1.0"?><html lang="en">`, unknown("")},
		{"Accept: application/vnd.api+json", "", page, unknown("")},
		{sentJSON + "\nAccept: */*", html, page, unknown("")},
		{sentJSON + "\nAccept: application/json, text/html", html, page, success()},
		{"Content-Type: application/x-www-form-urlencoded", html, page, success()},
		{sentJSON, html, `{"id":"<b>"}`, success()},
		{sentJSON, html, `"an ID"`, success()},
		{sentJSON, html, "OK\n", success()},
		{sentJSON, html, "", success()},
		{sentJSON, "Content-Type: application/xml", `<?xml version="1.0"?><header/>`, success()},
	} {
		got := profile.Generic().ClassifyReply(parseHeader(c.sent), http.StatusOK, parseHeader(c.headers), []byte(c.body))
		if got != c.want {
			t.Errorf("%q, answered with %q and %q: got %+v, want %+v", c.sent, c.headers, c.body, got, c.want)
		}
	}
}

func TestRulesReadA2xx(t *testing.T) {
	p := profile.Profile{ReplayHeaders: []string{"Replayed"}, Rules: []profile.Rule{
		{Status: 200, Code: "ratelimited", Meaning: profile.Throttled},
		{Status: 200, Code: "already_sent", Meaning: profile.Success, ResourceID: "ts"},
		{Status: 200, Field: "ok", Equals: "false", Meaning: profile.Refused},
		{Status: 201, Field: "problem", Meaning: profile.Unknown},
		{Status: 202, Header: "State", Equals: "queued", Meaning: profile.InProgress},
		{Status: 203, Meaning: profile.Success},
	}}
	checkResponses(t, p, []response{
		{"throttled", 200, "", `{"ok":false,"error":"ratelimited"}`, retried(refused("ratelimited"))},
		{"a stored answer is final", 200, "Replayed: true", `{"error":"ratelimited"}`, replayed(refused("ratelimited"))},
		{"a success is no replay", 200, "", `{"error":"already_sent","ts":"1"}`, profile.Verdict{Meaning: profile.Success, ResourceID: "1"}},
		{"a boolean", 200, "", `{"channel":"c","ok":false}`, refused("")},
		{"no rule", 200, "", `{"ok":true,"code":"c"}`, success()},
		{"present", 201, "", `{"id":1,"problem":{"a":null}}`, unknown("")},
		{"present in a list", 201, "", `{"id":1,"problem":[null,"x"]}`, unknown("")},
		{"blank", 201, "", `{"id":1,"problem":[{},[],null,false,0,""]}`, success()},
		{"a header's value", 202, "State: Queued", "", inProgress("")},
		{"another value", 202, "State: made", "", success()},
		{"a rule outranks the envelope", 203, "", `{"error":"x"}`, success()},
	})
}

func TestABodyThatCannotBeReadDecidesNothing(t *testing.T) {
	const brotli = "Content-Encoding: br"
	checkResponses(t, profile.Banked(), []response{
		{"not decoded", 409, brotli, "", retried(unknown(""))},
		{"still compressed", 409, "Content-Encoding: gzip", "\x1f\x8b\x08", retried(unknown(""))},
		{"cut short", 409, "", `{"code":"Processing`, retried(unknown(""))},
		{"damaged", 409, "", `{"code":"\x"}`, retried(unknown(""))},
		{"not quite JSON", 409, "", `{code:"Processing"}`, retried(unknown(""))},
		{"cut after its code", 409, "", `{"code":"idempotency_conflict","mess`, keyReused("idempotency_conflict")},
		{"decoded", 409, brotli, `{"errors":[{"code":"Processing"}]}`, inProgress("Processing")},
		{"identity", 409, "Content-Encoding: identity", "", keyReused("")},
		{"every rule says refused", 400, brotli, "", refused("")},
		{"no rule for the status", 404, brotli, "", refused("")},
		{"no rule for a success", 201, brotli, "", success()},
	})
	checkResponses(t, profile.Generic(), []response{
		{"the header says enough", 409, brotli + "\nRetry-After: 1", "", inProgress("")},
		{"perhaps a mismatch", 422, brotli, "", unknown("")},
		{"a stored refusal", 422, brotli + "\nIdempotent-Replayed: true", "", replayed(refused(""))},
	})
	checkResponses(t, profile.GoCardless(), []response{{"perhaps a success", 409, brotli, "", unknown("")}})
	p := profile.Profile{Rules: []profile.Rule{{Status: 200, Field: "ok", Equals: "false", Meaning: profile.Throttled}}}
	checkResponses(t, p, []response{
		{"perhaps a failure", 200, brotli, "", unknown("")},
		{"cut before the field", 200, "", `{"channel":"c`, unknown("")},
		{"cut after the field", 200, "", `{"ok":true,"channel":"c`, success()},
	})
}

func TestAMadeUpStatusProvesNothingWithoutARule(t *testing.T) {
	p := profile.Generic()
	p.Rules = []profile.Rule{{Status: 420, Meaning: profile.Throttled}, {Status: 460, Meaning: profile.Refused}}
	checkResponses(t, p, []response{
		{"throttled", 420, "", "", retried(refused(""))},
		{"refused", 460, "", "", refused("")},
		{"stored", 499, "Idempotent-Replayed: true", "", replayed(unknown(""))},
	})
}

func TestA403ThatGivesAWaitIsThrottling(t *testing.T) {
	checkResponses(t, profile.Generic(), []response{
		{"Retry-After", 403, "Retry-After: 1", "", retried(refused(""))},
		{"a spent limit", 403, "X-RateLimit-Remaining: 0\nX-RateLimit-Reset: 30", "", retried(refused(""))},
		{"a limit with room", 403, "X-RateLimit-Remaining: 7\nX-RateLimit-Reset: 30", "", refused("")},
		{"no wait", 403, "", "", refused("")},
		{"a 401", 401, "Retry-After: 1", "", refused("")},
	})
}

func TestOnlyAProvidersOwnRefusalComesAfterTheKey(t *testing.T) {
	const listed, detailed = `{"errors":[{"code":"no_payee","message":"x"}]}`, `{"detail":"x","code":"no_payee","errors":[]}`
	own := map[string]string{"banklyze": detailed, "banked": listed, "lendworks": listed}
	for _, p := range allProfiles() {
		for _, body := range []string{
			listed, detailed, "", "<html>Bad Request</html>", `{"code":"session_expired"}`, `{"code":"no_payee","message":"x"}`,
			`{"errors":[{"code":"SESSION_EXPIRED"}]}`, `{"detail":"x","code":"token_expired"}`, `{"title":"Bad Request","detail":"x"}`,
		} {
			for _, status := range []int{400, 401, 403, 404, 409, 422, 429} {
				want := body != "" && own[p.Name] == body && slices.Contains([]int{400, 422}, status)
				if got := p.Classify(status, nil, []byte(body)); got.AfterKey != want {
					t.Errorf("%s: %d %s: got %+v", p.Name, status, body, got)
				}
			}
		}
	}
}

func BenchmarkClassifyASuccess(b *testing.B) {
	p, header := profile.Generic(), parseHeader("Content-Type: application/json")
	body := []byte(`{"id":"pay_1","amount":1250,"currency":"usd","status":"created"}`)
	for b.Loop() {
		p.ClassifyReply(header, http.StatusCreated, header, body)
	}
}
