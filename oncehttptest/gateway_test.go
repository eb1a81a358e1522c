package oncehttptest_test

import (
	"compress/gzip"
	"encoding/xml"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

var sessionExpired = outcome{400, "code", "session_expired"}

func TestGatewayRefusesOnlyTheRetryOfWhatWasCommitted(t *testing.T) {
	onEachDialect(t, func(t *testing.T, s sandbox, f facts) {
		s.Inject(oncehttptest.RefuseRetry, oncehttptest.NoFault, oncehttptest.TooManyRequests)
		if got := s.send(keyed); got.err == nil {
			t.Errorf("the first request was answered: %+v", got)
		}
		s.want(s.send(request{key: otherKey}), resource(201, "res_2"))
		if got := s.send(keyed); got.status != 400 || got.body != `{"code":"session_expired"}` || got.markers() != "" {
			t.Errorf("the retry got %+v, want the gateway's own 400", got)
		}
		s.want(s.send(keyed), outcome{429, f.codeAt, "rate_limited"})
		s.want(s.send(keyed), resource(f.replayStatus, "res_1"))
		s.wantEffects(2)
	})
}

func TestGatewayKnowsARetryWithNoKeyByItsBody(t *testing.T) {
	s := open(t, oncehttptest.NewServer, oncehttptest.Keyless)
	s.Inject(oncehttptest.RefuseRetry)
	s.send(request{})
	s.want(s.send(request{body: text(`{}`)}), resource(201, "res_2"))
	s.want(s.send(request{}), sessionExpired)
	s.wantEffects(2)
}

func TestFrozenAccountRefusesOnlyTheRetry(t *testing.T) {
	s := open(t, oncehttptest.NewServer, oncehttptest.Generic)
	s.Inject(oncehttptest.RefuseRetryIn402)
	if got := s.send(keyed); got.err == nil {
		t.Errorf("the first request was answered: %+v", got)
	}
	s.want(s.send(keyed), outcome{402, "message", "This account is frozen until its bill is paid."})
	s.want(s.send(keyed), resource(201, "res_1"))
	s.wantEffects(1)
}

func TestSOAPFaultIsXML(t *testing.T) {
	s := open(t, oncehttptest.NewServer, oncehttptest.Generic)
	s.Inject(oncehttptest.SOAPFault)
	got := s.send(keyed)
	var envelope struct {
		Code string `xml:"Body>Fault>faultcode"`
	}
	if err := xml.Unmarshal([]byte(got.body), &envelope); err != nil || envelope.Code != "soap:Server" {
		t.Errorf("got %q (error: %v), want a fault with the code soap:Server", got.body, err)
	}
}

func TestPartialBulkWrapsOnlyASuccessAndIsNotStored(t *testing.T) {
	s := open(t, oncehttptest.NewServer, oncehttptest.Generic)
	s.Inject(oncehttptest.PartialBulk, oncehttptest.NoFault, oncehttptest.PartialBulk)
	bulk := s.send(keyed)
	s.want(bulk, outcome{201, "items.0.create.resource.id", "res_1"})
	s.want(bulk, outcome{201, "items.1.create.error.type", "invalid_item"})
	s.want(s.send(keyed), resource(201, "res_1"))
	s.want(s.send(request{key: otherKey, body: text("{")}), outcome{400, "error.code", "validation_error"})
	s.wantEffects(1)
}

// Programs draw from this list, and expect no answers but those that it gave before.
func TestFaultsLeavesOutThoseThatMustBeNamed(t *testing.T) {
	got := fmt.Sprint(oncehttptest.Faults())
	want := "[DropBeforeCommit DropAfterCommit ErrorBeforeCommit ErrorAfterCommit TooManyRequests SlowCommit CutBody " +
		"RefuseRetry RelayError SignInPage ThrottleIn200 ThrottleIn403 Compressed]"
	if got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestFalseSuccessesAreInTheirOwnShape(t *testing.T) {
	s := open(t, oncehttptest.NewServer, oncehttptest.Banklyze)
	s.Inject(oncehttptest.ThrottleIn200, oncehttptest.SignInPage)
	s.want(s.send(keyed), outcome{200, "errors.0.extensions.code", "THROTTLED"})
	page := s.send(keyed)
	if !strings.HasPrefix(page.header.Get("Content-Type"), "text/html") || !strings.Contains(page.body, "Sign in") {
		t.Errorf("got %+v, want a sign-in page", page)
	}
}

func TestThrottlingAsksForWholeSeconds(t *testing.T) {
	s := open(t, oncehttptest.NewServer, oncehttptest.Generic)
	s.InjectRandomFrom(1, 1, oncehttptest.ThrottleIn403)
	if got := s.send(keyed).header.Get("Retry-After"); got != "1" {
		t.Errorf("by default: got %q, want 1", got)
	}
	for d, want := range map[time.Duration]string{-time.Hour: "0", 0: "0", time.Millisecond: "1", time.Minute: "60"} {
		s.SetRetryAfter(d)
		if got := s.send(keyed).header.Get("Retry-After"); got != want {
			t.Errorf("%v: got %q, want %q", d, got, want)
		}
	}
}

func TestCompressedAnswerIsNotStoredCompressed(t *testing.T) {
	api := oncehttptest.NewAPI(oncehttptest.Generic)
	api.Inject(oncehttptest.Compressed)
	post := func() *httptest.ResponseRecorder {
		r := httptest.NewRequest(http.MethodPost, "/v1/orders", text(order))
		w := httptest.NewRecorder()
		r.Header.Set("Idempotency-Key", key)
		api.ServeHTTP(w, r)
		return w
	}
	first := post()
	replay := post()
	z, err := gzip.NewReader(first.Body)
	if err != nil || first.Header().Get("Content-Encoding") != "gzip" {
		t.Fatalf("got %v with header %v, want gzip", err, first.Header())
	}
	if got, err := io.ReadAll(z); err != nil || string(got) != replay.Body.String() {
		t.Errorf("got %q, %v; want %q", got, err, replay.Body)
	}
}

func TestDrawingFromEveryFaultMeetsEveryAnswer(t *testing.T) {
	s := open(t, oncehttptest.NewServer, oncehttptest.Generic)
	s.SetCommitDelay(0)
	s.InjectRandomFrom(1, 1, oncehttptest.Faults()...)
	got := map[int]bool{}
	for range 200 {
		got[s.send(keyed).status] = true
	}
	want := map[int]bool{0: true, 200: true, 201: true, 400: true, 403: true, 429: true, 499: true, 502: true, 503: true}
	if !maps.Equal(got, want) {
		t.Errorf("got statuses %v, want %v", got, want)
	}
	s.wantEffects(1)
}
