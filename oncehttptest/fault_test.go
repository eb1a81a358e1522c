package oncehttptest_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

// sight is what a client can tell about a request.
type sight struct {
	status int
	broken bool
}

func (r reply) sight() sight { return sight{r.status, r.err != nil} }

func TestFaultStrikesFirstRequestsAndReplays(t *testing.T) {
	for fault, tc := range map[oncehttptest.Fault]struct {
		sight
		effects int
	}{
		oncehttptest.NoFault:           {sight{201, false}, 1},
		oncehttptest.DropBeforeCommit:  {sight{0, true}, 0},
		oncehttptest.DropAfterCommit:   {sight{0, true}, 1},
		oncehttptest.ErrorBeforeCommit: {sight{503, false}, 0},
		oncehttptest.ErrorAfterCommit:  {sight{502, false}, 1},
		oncehttptest.TooManyRequests:   {sight{429, false}, 0},
		oncehttptest.SlowCommit:        {sight{201, false}, 1},
		oncehttptest.CutBody:           {sight{201, true}, 1},
		oncehttptest.RelayError:        {sight{499, false}, 1},
		oncehttptest.SignInPage:        {sight{200, false}, 0},
		oncehttptest.ThrottleIn200:     {sight{200, false}, 0},
		oncehttptest.ThrottleIn403:     {sight{403, false}, 0},
		oncehttptest.Compressed:        {sight{201, false}, 1},

		oncehttptest.SOAPFault:            {sight{200, false}, 0},
		oncehttptest.SOAPFaultAfterCommit: {sight{200, false}, 1},
	} {
		t.Run(fault.String(), func(t *testing.T) {
			// Generic stores 429 and 5xx, so it would show a fault being stored.
			onBothProtocols(t, oncehttptest.Generic, func(t *testing.T, s sandbox) {
				s.SetCommitDelay(time.Millisecond)
				s.Inject(fault, oncehttptest.NoFault, fault)
				if got := s.send(keyed); got.sight() != tc.sight {
					t.Errorf("first request: got %+v, want %+v", got, tc.sight)
				}
				s.wantEffects(tc.effects)
				s.want(s.send(keyed), resource(201, "res_1"))
				if got := s.send(keyed); got.sight() != tc.sight {
					t.Errorf("replay: got %+v, want %+v", got, tc.sight)
				}
				s.want(s.send(keyed), resource(201, "res_1"))
				s.wantEffects(1)
				if got := s.Requests(); got != 4 {
					t.Errorf("got %d requests, want 4", got)
				}
			})
		})
	}
}

func TestCutBodySendsHalf(t *testing.T) {
	onBothProtocols(t, oncehttptest.Generic, func(t *testing.T, s sandbox) {
		s.Inject(oncehttptest.CutBody)
		cut := s.send(keyed)
		whole := s.send(keyed)
		if want := whole.body[:len(whole.body)/2]; cut.body != want {
			t.Errorf("got %q, want %q", cut.body, want)
		}
	})
}

func TestHangHoldsTheRequestButNotTheKey(t *testing.T) {
	onBothProtocols(t, oncehttptest.Generic, func(t *testing.T, s sandbox) {
		s.Inject(oncehttptest.Hang)
		ctx, giveUp := context.WithCancel(t.Context())
		hung := s.begin(ctx, keyed)
		s.wantEffects(0)
		s.want(s.send(keyed), resource(201, "res_1"))
		giveUp()
		if got := <-hung; !errors.Is(got.err, context.Canceled) {
			t.Errorf("got %+v, want a cancelled request", got)
		}
		s.wantEffects(1)
	})
}

func TestSlowCommitLocksTheKey(t *testing.T) {
	onBothProtocols(t, oncehttptest.Banked, func(t *testing.T, s sandbox) {
		s.SetCommitDelay(time.Hour)
		s.Inject(oncehttptest.SlowCommit)
		s.begin(t.Context(), keyed)
		s.want(s.send(keyed), outcome{409, "errors.0.code", "Processing"})
		s.want(s.send(request{key: otherKey}), resource(201, "res_1"))
	})
}

func TestSlowCommitOutlivesItsClient(t *testing.T) {
	onBothProtocols(t, oncehttptest.Banklyze, func(t *testing.T, s sandbox) {
		s.Inject(oncehttptest.SlowCommit)
		ctx, giveUp := context.WithCancel(t.Context())
		first := s.begin(ctx, keyed)
		giveUp()
		<-first
		s.want(s.send(keyed), resource(200, "res_1"))
		s.wantEffects(1)
	})
}

func TestReadsTakeNoFaultAndMakeNoEffect(t *testing.T) {
	s := open(t, oncehttptest.NewServer, oncehttptest.Generic)
	s.Inject(oncehttptest.TooManyRequests)
	s.Inject(oncehttptest.ErrorBeforeCommit)
	s.want(s.send(request{method: http.MethodGet, key: key}), outcome{200, "tenant", "tenant-1"})
	s.want(s.send(request{method: http.MethodHead}), outcome{status: 200})
	s.want(s.send(keyed), outcome{429, "error.code", "rate_limited"})
	s.want(s.send(keyed), outcome{503, "error.code", "service_unavailable"})
	s.wantEffects(0)
	if got := s.Requests(); got != 4 {
		t.Errorf("got %d requests, want 4", got)
	}
}

func TestRandomFaultsFollowTheSeed(t *testing.T) {
	type result struct {
		sight
		committed bool
	}
	s := open(t, oncehttptest.NewServer, oncehttptest.Generic)
	s.SetCommitDelay(0)
	run := func(rate float64, seed uint64) (results []result, counts map[result]int) {
		s.InjectRandom(rate, seed)
		counts = map[result]int{}
		for range 200 {
			before := s.EffectCount()
			r := result{s.send(request{}).sight(), s.EffectCount() > before}
			results = append(results, r)
			counts[r]++
		}
		return results, counts
	}
	success := result{sight{201, false}, true}

	first, counts := run(0.35, 1)
	if len(counts) != 7 { // SlowCommit looks like a success
		t.Errorf("got %v, want seven kinds of result", counts)
	}
	if n := counts[success]; n < 120 || n > 160 {
		t.Errorf("got %d successes in 200, want about 140", n)
	}
	if again, _ := run(0.35, 1); !slices.Equal(first, again) {
		t.Errorf("one seed gave two sequences:\n%v\n%v", first, again)
	}
	if other, _ := run(0.35, 2); slices.Equal(first, other) {
		t.Errorf("two seeds gave one sequence: %v", first)
	}
	if _, counts := run(0, 1); !maps.Equal(counts, map[result]int{success: 200}) {
		t.Errorf("rate 0 gave %v", counts)
	}
}

func TestRacingRetriesMakeOneEffectPerKey(t *testing.T) {
	const keys, senders = 20, 4
	onEachDialect(t, func(_ *testing.T, s sandbox, _ facts) {
		s.SetCommitDelay(time.Millisecond)
		s.InjectRandom(0.5, 7)
		var wg sync.WaitGroup
		for range senders {
			wg.Go(func() {
				for i := range keys {
					r := request{key: fmt.Sprintf("%s%012d", key[:24], i)}
					for got := s.send(r); got.err != nil || got.status >= 300; got = s.send(r) {
						time.Sleep(time.Millisecond)
					}
				}
			})
		}
		wg.Wait()
		s.wantEffects(keys)
	})
}

func TestFaultsHaveNames(t *testing.T) {
	got := fmt.Sprint(oncehttptest.NoFault, oncehttptest.CutBody, oncehttptest.Compressed, oncehttptest.RefuseRetryIn402, oncehttptest.RefuseRetryIn402+1, oncehttptest.Fault(-1))
	if want := "NoFault CutBody Compressed RefuseRetryIn402 Fault(19) Fault(-1)"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

// The sequences are those of the first release, which users' tests rely on.
func TestSeedsKeepTheirFaults(t *testing.T) {
	type result struct {
		sight
		committed bool
	}
	letters := map[result]string{
		{sight{201, false}, true}:  ".", // NoFault or SlowCommit
		{sight{0, true}, false}:    "d",
		{sight{0, true}, true}:     "D",
		{sight{503, false}, false}: "e",
		{sight{502, false}, true}:  "E",
		{sight{429, false}, false}: "t",
		{sight{201, true}, true}:   "C",
	}
	s := open(t, oncehttptest.NewServer, oncehttptest.Generic)
	s.SetCommitDelay(0)
	for _, tc := range []struct {
		rate float64
		seed uint64
		want string
	}{
		{1, 1, "dCCdeCECDDtdtDddd.DDtDCtECdtED.E.EtttCd.DEe.DEDDDdeDett.CdCE"},
		{0.3, 1, "..........CE...e......D..d..D.....C.....C..t.dd......eC.t.t."},
		{0.5, 1 << 40, "dt.Eee.Dd.d...tt...ddtD........e..dtEd.D..eDd..EC.ed..DDdDCt"},
	} {
		s.InjectRandom(tc.rate, tc.seed)
		var got strings.Builder
		for range 60 {
			before := s.EffectCount()
			got.WriteString(letters[result{s.send(request{}).sight(), s.EffectCount() > before}])
		}
		if got.String() != tc.want {
			t.Errorf("rate %v, seed %d: got %s, want %s", tc.rate, tc.seed, &got, tc.want)
		}
	}
}
