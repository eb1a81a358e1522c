package oncehttptest_test

import (
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestServersSpeakTheirProtocol(t *testing.T) {
	for want, start := range map[string]starter{"HTTP/1.1": oncehttptest.NewServer, "HTTP/2.0": oncehttptest.NewTLSServer} {
		if got := open(t, start, oncehttptest.Generic).send(keyed).proto; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestCloseEndsHeldRequests(t *testing.T) {
	onBothProtocols(t, oncehttptest.Banklyze, func(t *testing.T, s sandbox) {
		s.SetCommitDelay(time.Hour)
		s.Inject(oncehttptest.Hang, oncehttptest.SlowCommit)
		held := map[string]<-chan reply{
			"hung":    s.begin(t.Context(), keyed),
			"slow":    s.begin(t.Context(), keyed),
			"waiting": s.begin(t.Context(), keyed),
		}
		s.SetCheck(func(r *http.Request, _ []byte) *oncehttptest.Refusal {
			<-r.Context().Done()
			return &oncehttptest.Refusal{}
		})
		held["checking"] = s.begin(t.Context(), request{key: otherKey})

		s.Close()
		for name, done := range held {
			if got := <-done; got.err == nil {
				t.Errorf("the %s request was answered: %+v", name, got)
			}
		}
		s.wantEffects(0)
	})
}

func TestCloseEndsAStalledUploadAndLeavesNoGoroutine(t *testing.T) {
	for _, start := range []starter{oncehttptest.NewServer, oncehttptest.NewTLSServer} {
		before := goleak.IgnoreCurrent()
		s := open(t, start, oncehttptest.Generic)
		body, upload := io.Pipe()
		done := make(chan reply, 1)
		go func() { done <- s.send(request{key: key, body: body}) }()
		if _, err := upload.Write(make([]byte, 1<<20)); err != nil {
			t.Fatal(err)
		}
		s.Close()
		upload.Close()
		if got := <-done; got.err == nil {
			t.Errorf("the upload was answered: %+v", got)
		}
		s.wantEffects(0)
		goleak.VerifyNone(t, before)
	}
}

func TestTenantsDoNotShareKeys(t *testing.T) {
	s := open(t, oncehttptest.NewServer, oncehttptest.Generic)
	for range 2 {
		for i, r := range []request{{}, {token: "Bearer a"}, {token: "Bearer b"}, {apiKey: "c"}, {token: "Bearer a", apiKey: "c"}} {
			r.key = key
			got := s.send(r)
			n := strconv.Itoa(i + 1)
			s.want(got, resource(201, "res_"+n))
			s.want(got, outcome{201, "tenant", "tenant-" + n})
		}
	}
}

func TestRotatedCredentialsShareKeys(t *testing.T) {
	s := open(t, oncehttptest.NewServer, oncehttptest.Generic)
	s.send(request{key: key, token: "Bearer a"})
	s.send(request{key: key, token: "Bearer a", apiKey: "shop"})
	s.SameTenant("b", "Bearer c")
	s.SameTenant("Bearer a", "b", "d")

	for _, r := range []request{{token: "Bearer b"}, {token: "Bearer c"}, {apiKey: "d"}, {token: "Bearer b", apiKey: "d"}} {
		r.key = key
		s.want(s.send(r), resource(201, "res_1"))
	}
	s.want(s.send(request{key: key, token: "Bearer c", apiKey: "shop"}), resource(201, "res_2"))
	s.want(s.send(request{key: key, token: "Bearer e"}), resource(201, "res_3"))
}

func TestCheckSeesNewWritesOnly(t *testing.T) {
	s := open(t, oncehttptest.NewServer, oncehttptest.Generic)
	s.send(keyed)
	s.SetCheck(func(r *http.Request, body []byte) *oncehttptest.Refusal {
		return &oncehttptest.Refusal{Status: 409, Message: fmt.Sprintf("%s %s %d", r.URL.Path, body, s.EffectCount())}
	})
	s.want(s.send(keyed), resource(201, "res_1"))
	s.want(s.send(request{key: otherKey}), outcome{409, "error.message", `/v1/orders {"amount":100} 1`})
}

func TestAdvanceAddsUp(t *testing.T) {
	api := oncehttptest.NewAPI(oncehttptest.Generic)
	earliest := time.Now().Add(3 * time.Hour)
	api.Advance(time.Hour)
	api.Advance(2 * time.Hour)
	if got := api.Now(); got.Before(earliest) || got.After(time.Now().Add(3*time.Hour)) {
		t.Errorf("got %v, want three hours from now", got)
	}
}

func serve(api *oncehttptest.API, key string) int {
	r := httptest.NewRequest(http.MethodPost, "/v1/orders", text(order))
	r.Header.Set("Content-Type", "application/json")
	r.Header.Set("Idempotency-Key", key)
	w := httptest.NewRecorder()
	api.ServeHTTP(w, r)
	return w.Code
}

func TestMisusePanicsWithTheReason(t *testing.T) {
	api := oncehttptest.NewAPI(oncehttptest.Generic)
	api.SetCheck(func(*http.Request, []byte) *oncehttptest.Refusal { return &oncehttptest.Refusal{Status: 200} })
	for want, misuse := range map[string]func(){
		`unknown dialect "stripe"`: func() { oncehttptest.NewServer("stripe") },
		"unknown Fault(99)":        func() { api.Inject(99) },
		"unknown Fault(98)":        func() { api.InjectRandomFrom(1, 1, 98) },
		"no faults to draw":        func() { api.InjectRandomFrom(1, 1) },
		"rate 30 is not":           func() { api.InjectRandom(30, 1) },
		"rate NaN is not":          func() { api.InjectRandom(math.NaN(), 1) },
		"Refusal.Status is 200":    func() { serve(api, key) },
	} {
		t.Run(want, func(t *testing.T) {
			defer func() {
				if got := fmt.Sprint(recover()); !strings.Contains(got, want) {
					t.Errorf("got panic %q", got)
				}
			}()
			misuse()
		})
	}

	api.SetCheck(nil)
	if got := serve(api, key); got != http.StatusCreated {
		t.Errorf("after a panic, its key got %d, want 201", got)
	}
}

func BenchmarkKeyedWrite(b *testing.B) {
	api := oncehttptest.NewAPI(oncehttptest.Generic)
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		if got := serve(api, strconv.Itoa(i)); got != http.StatusCreated {
			b.Fatalf("got %d, want 201", got)
		}
	}
}
