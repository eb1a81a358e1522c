package lookup_test

import (
	"errors"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/lookup"
)

const token = "sk_test_123456"

var deal = oncehttp.Operation{Key: "k-1", URL: "http://api.test/deals?region=eu", RequestBody: []byte(`{"ref":"7","amount":1.50}`)}

// An api gives one answer to every request.
type api struct {
	status int
	header http.Header
	body   string
	seen   chan *http.Request
	url    string
}

func (a *api) start(t *testing.T) *api {
	a.seen = make(chan *http.Request, 8)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		a.seen <- r
		maps.Copy(w.Header(), a.header)
		w.WriteHeader(max(a.status, http.StatusOK))
		_, _ = io.WriteString(w, a.body)
	}))
	t.Cleanup(server.Close)
	a.url = server.URL
	return a
}

func search(t *testing.T, url, match, headersFor string) *lookup.Search {
	t.Helper()
	set, err := request.LoadHeaders("Authorization: Bearer "+token, nil)
	if err != nil {
		t.Fatal(err)
	}
	s, err := lookup.New(lookup.Config{
		URL: url, Match: match, Headers: set, HeadersFor: headersFor, Transport: http.DefaultTransport, Timeout: time.Minute,
	})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// verdict is the match, "absent", or "doubt: " and the cause.
func verdict(resp *http.Response, err error) string {
	switch {
	case errors.Is(err, oncehttp.ErrNotFound):
		return "absent"
	case err != nil:
		return "doubt: " + err.Error()
	}
	body, _ := io.ReadAll(resp.Body)
	return string(body)
}

func wantDoubt(t *testing.T, got, cause string) {
	t.Helper()
	if !strings.HasPrefix(got, "doubt: ") || !strings.Contains(got, cause) || strings.Contains(got, token) {
		t.Errorf("got %q, want doubt about %q", got, cause)
	}
}

func TestAClearAnswerIsBelieved(t *testing.T) {
	for _, c := range []struct{ path, match, body, want string }{
		{"/d?ref={ref}", "data", `{"data":[{"id":1,"ref":"7","n":1.50}],"has_more":false,"total":1}`, `{"id":1,"ref":"7","n":1.50}`},
		{"/d?ref={ref}", "data", `{"data":[ ],"errors":[],"next":null,"total":0,"status":"ok","success":true}`, "absent"},
		{"/d?ref={ref}", ".", `[]`, "absent"},
		{"/d?filter[external_id]={REF}", "a.b", `{"a":{"b":[{"externalId":7}]}}`, `{"externalId":7}`},
		{"/d?q={key}", ".", `[{"idempotency_key":"k-1","status":"paid"}]`, `{"idempotency_key":"k-1","status":"paid"}`},
		{"/d?q=crm:'{ref}'", "data[tags.crm={ref}]", `{"data":[{"tags":{"crm":"7"}}]}`, `{"tags":{"crm":"7"}}`},
		{"/{region}/d/{ref}", ".", `{"id":"7","error":"declined"}`, `{"id":"7","error":"declined"}`},
	} {
		a := (&api{body: c.body}).start(t)
		if got := verdict(search(t, a.url+c.path, c.match, a.url).Find(t.Context(), deal)); got != c.want {
			t.Errorf("%s: got %s, want %s", c.body, got, c.want)
		}
	}
}

func TestAnyOtherAnswerLeavesTheDoubt(t *testing.T) {
	for _, c := range []struct {
		api
		cause string
	}{
		{api{status: 404, body: `{"data":[]}`}, "mistyped URL"},
		{api{status: 500, body: `{"data":[]}`}, "status 500"},
		{api{status: 202, body: `{"data":[]}`}, "status 202"},
		{api{status: 302, header: http.Header{"Location": {"/login"}}}, "redirect"},
		{api{body: `<html>Sign in</html>`}, "sign-in"},
		{api{body: ``}, "not well-formed"},
		{api{body: `{"data":[{"ref":"7"}],"data":[]}`}, "not well-formed"},
		{api{body: `{"data":[]}`, header: http.Header{"Content-Length": {"99"}}}, "broke off"},
		{api{body: `{"data":["` + strings.Repeat("x", 1<<20) + `"]}`}, "above 1 MiB"},
		{api{body: `{"items":[],"` + token + `":1}`}, `no "data", only ["items" "REDACTED"]`},
		{api{body: `[]`}, `no "data"`},
		{api{body: `{"data":7}`}, "neither a list nor an object"},
		{api{body: `{"data":null}`}, "no list of results"},
		{api{body: `{}`}, "no list of results"},
		{api{status: 204}, "no list of results"},
		{api{body: `{"message":"try later"}`}, `no "data"`},
		{api{body: `{"items":[]}`}, `no "data", only ["items"]`},
		{api{body: `{"ok":false}`}, "failure"},
		{api{body: `{"data":null,"deals":[{"ref":"7"}]}`}, `lists something in "deals"`},
		{api{body: `{"data":{}}`}, "does not hold"},
		{api{body: `{"data":[],"deals":[{"ref":"7"}]}`}, `lists something in "deals"`},
		{api{body: `{"data":[],"errors":[{"message":"index offline"}]}`}, `failure in "errors.message"`},
		{api{body: `{"data":[],"success":false}`}, "failure"},
		{api{body: `{"data":[],"meta":{"status":"UNAUTHORIZED"}}`}, "failure"},
		{api{body: `{"data":[],"timed_out":true}`}, "failure"},
		{api{body: `{"data":{"ref":"7","error":"not found"}}`}, "failure"},
		{api{body: `{"data":[],"has_more":true}`}, "more results"},
		{api{body: `{"data":[],"meta":{"total_count":3}}`}, "more results"},
		{api{body: `{"data":[{"ref":"7"}],"links":{"next":{"href":"/2"}}}`}, "more results"},
		{api{body: `{"data":[]}`, header: http.Header{"Link": {`</2>; rel="next"`}}}, "more results"},
		{api{body: `{"data":[]}`, header: http.Header{"Age": {"900"}}}, "cache"},
		{api{body: `{"data":[{"ref":"8"}]}`}, "ignored its filter"},
		{api{body: `{"data":[{"ref":"7"},{"ref":"70"}]}`}, "ignored its filter"},
		{api{body: `{"data":[{"id":7,"ref":"8"}]}`}, "add [id={ref}]"},
		{api{body: `{"data":[{"ref":"8","parent":{"ref":"7"}}]}`}, `only as "parent.ref"`},
		{api{body: `{"data":[{"ref":"7"},{"ref":"7"}]}`}, "2 matches"},
		{api{body: `{"data":[{"ref":"7","status":"DECLINED"}]}`}, `status is "DECLINED"`},
	} {
		a := c.start(t)
		wantDoubt(t, verdict(search(t, a.url+"/d?ref={ref}", "data", a.url).Find(t.Context(), deal)), c.cause)
		if len(a.seen) != 1 {
			t.Errorf("%s: %d requests, want 1", c.cause, len(a.seen))
		}
	}
}

func TestValuesStayText(t *testing.T) {
	a := (&api{body: `[]`}).start(t)
	s := search(t, a.url+"/d/{metadata.crm}?ref={metadata.crm}&k={key}", ".", a.url)
	op := oncehttp.Operation{Key: "k-1", RequestBody: []byte("metadata[crm]=a%2Fb%26c%3D%23")}
	if got := verdict(s.Find(t.Context(), op)); got != "absent" {
		t.Fatal(got)
	}
	r := <-a.seen
	if want := "/d/a%2Fb&c=%23?ref=a%2Fb%26c%3D%23&k=k-1"; r.RequestURI != want || r.Header.Get("Authorization") != "Bearer "+token {
		t.Errorf("got %s with %v, want %s with the token", r.RequestURI, r.Header, want)
	}
	if got := s.Fields(); !slices.Equal(got, []string{"metadata.crm"}) {
		t.Errorf("got the fields %q", got)
	}
}

func TestNothingIsAskedWithoutTheRightValue(t *testing.T) {
	a := (&api{body: `[]`}).start(t)
	for _, c := range []struct{ path, body, cause string }{
		{"/d?k={key}", `{}`, "no value"},
		{"/d?r={ref}", `{"ref":" "}`, "no value"},
		{"/d?r={ref}", ``, "not stored"},
		{"/d?r={ref}", `{"name":"x"}`, "no such field"},
		{"/d?r={rows.ref}", `{"rows":[{"ref":1},{"ref":2}]}`, "several values"},
		{"/d/{ref}", `{"ref":".."}`, "another route"},
		{"/d?q=ref:'{ref}'", `{"ref":"O'Brien"}`, "could change the query"},
	} {
		wantDoubt(t, verdict(search(t, a.url+c.path, ".", a.url).Find(t.Context(), oncehttp.Operation{RequestBody: []byte(c.body)})), c.cause)
	}
	ctx := lookup.WithRecord(t.Context(), lookup.Record{Field: func(string) (string, error) { return "1,50", nil }})
	wantDoubt(t, verdict(search(t, a.url+"/d?a={amount}", ".", a.url).Find(ctx, deal)), "not the one that was sent")
	if len(a.seen) != 0 {
		t.Errorf("%d requests were sent", len(a.seen))
	}

	_ = verdict(search(t, a.url+"/d?a={Deal No}", ".", a.url).Find(ctx, deal))
	if got := (<-a.seen).RequestURI; got != "/d?a=1%2C50" {
		t.Errorf("the record gave %s", got)
	}
}

func TestAnotherOriginGetsNoCredentials(t *testing.T) {
	home, other := new(api).start(t), (&api{body: `[]`}).start(t)
	wantDoubt(t, verdict(search(t, other.url+"?r={ref}", ".", home.url+"/d/{ref}").Find(t.Context(), deal)), "without your credentials")
	if got := (<-other.seen).Header.Get("Authorization"); got != "" {
		t.Errorf("it got %q", got)
	}
}

func TestBadFlagsAreRefused(t *testing.T) {
	for _, c := range []struct{ url, match, cause string }{
		{"https://api.test/deals", "data", "needs a {field}"},
		{"https://{host}/deals", "data", "placeholder in its host"},
		{"https://api.test/d?r={ref}", "data[0]", "--lookup-match"},
		{"https://api.test/d?r={ref}", "a..b", "--lookup-match"},
	} {
		if _, err := lookup.New(lookup.Config{URL: c.url, Match: c.match}); err == nil || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("%s %s: got %v, want %q", c.url, c.match, err, c.cause)
		}
	}
}
