package pace_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oncehttp/oncehttp/internal/pace"
	"github.com/oncehttp/oncehttp/internal/testonly/quota"
)

var (
	created = pace.Answer{Status: http.StatusCreated}
	tooMany = pace.Answer{Status: http.StatusTooManyRequests, Throttled: true}
)

func toldToWait(d time.Duration) pace.Answer {
	return pace.Answer{Status: http.StatusTooManyRequests, Throttled: true, RetryAfter: d}
}

func announcing(remaining, reset string) pace.Answer {
	header := http.Header{"Ratelimit-Remaining": {remaining}, "Ratelimit-Reset": {reset}}
	return pace.Answer{Status: http.StatusCreated, Header: header}
}

func request(account, route string) pace.Request {
	return pace.Request{
		Origin:   "https://api.example",
		Account:  account,
		Route:    route,
		Deadline: time.Now().Add(defaults.MaxElapsed),
		Policy:   defaults,
	}
}

// take returns a turn, and checks how long it took to come.
func take(t *testing.T, p *pace.Pacer, r pace.Request, want time.Duration) pace.Turn {
	t.Helper()
	start := time.Now()
	turn, err := p.Take(t.Context(), r)
	if got := time.Since(start); err != nil || got != want {
		t.Errorf("%s of %q: got a turn after %v with error %v, want one after %v", r.Route, r.Account, got, err, want)
	}
	return turn
}

// miss checks that Take fails after the given time, and expects the given wait.
func miss(t *testing.T, p *pace.Pacer, r pace.Request, after, wait time.Duration) {
	t.Helper()
	start := time.Now()
	_, err := p.Take(t.Context(), r)
	late, ok := errors.AsType[*pace.LateError](err)
	if got := time.Since(start); !ok || got != after || late.Wait != wait {
		t.Errorf("got error %#v after %v, want a LateError for %v after %v", err, got, wait, after)
	}
}

func inBubble(t *testing.T, test func(*testing.T, *pace.Pacer)) {
	synctest.Test(t, func(t *testing.T) { test(t, pace.New()) })
}

func TestAnswersThatAreNotThrottlingDelayNothing(t *testing.T) {
	for _, answer := range []pace.Answer{
		created,
		{},
		{Throttled: true},
		{Status: http.StatusInternalServerError},
		{Status: http.StatusConflict, RetryAfter: time.Second},
		{Status: http.StatusAccepted, RetryAfter: time.Second},
	} {
		inBubble(t, func(t *testing.T, p *pace.Pacer) {
			take(t, p, request("a", "POST /"), 0).Done(created)
			for range 100 {
				take(t, p, request("a", fmt.Sprintf("after %+v", answer)), 0).Done(answer)
			}
		})
	}
}

func TestOneStrayRefusalDelaysNothing(t *testing.T) {
	inBubble(t, func(t *testing.T, p *pace.Pacer) {
		take(t, p, request("a", "POST /"), 0).Done(created)
		take(t, p, request("a", "POST /"), 0).Done(tooMany)
		for range 100 {
			defer take(t, p, request("a", "POST /"), 0).Done(created)
		}
	})
}

func TestOneStrayNamedWaitCostsOnlyThatWait(t *testing.T) {
	inBubble(t, func(t *testing.T, p *pace.Pacer) {
		for range 100 {
			take(t, p, request("a", "POST /"), 0).Done(created)
		}
		slow := take(t, p, request("a", "POST /"), 0)
		defer slow.Cancel()
		take(t, p, request("a", "POST /"), 0).Done(toldToWait(time.Second))
		take(t, p, request("a", "POST /"), time.Second)
		for range 63 {
			take(t, p, request("a", "POST /"), 0)
		}
	})
}

func TestNamedWaitBeatsALaterReset(t *testing.T) {
	inBubble(t, func(t *testing.T, p *pace.Pacer) {
		refusal := toldToWait(time.Second)
		refusal.Header = announcing("0", "20").Header
		take(t, p, request("a", "POST /"), 0).Done(refusal)
		take(t, p, request("a", "POST /"), time.Second)
	})
}

func TestNamedWaitPausesOneAccount(t *testing.T) {
	inBubble(t, func(t *testing.T, p *pace.Pacer) {
		take(t, p, request("a", "POST /deals"), 0).Done(toldToWait(5 * time.Second))
		if _, ok := p.TryTake(request("a", "GET /users")); ok {
			t.Error("TryTake gave a turn during the wait")
		}
		take(t, p, request("b", "POST /deals"), 0).Done(created)
		elsewhere := request("a", "POST /deals")
		elsewhere.Origin = "https://other.example"
		take(t, p, elsewhere, 0).Done(created)

		var told []time.Duration
		r := request("a", "GET /users")
		r.Waiting = func(expected time.Duration, _ float64) { told = append(told, expected) }
		take(t, p, r, 5*time.Second).Done(created)
		if got := fmt.Sprint(told); got != "[5s]" {
			t.Errorf("Waiting was told %s, want [5s]", got)
		}
	})
}

func TestLongWaitPausesOneRoute(t *testing.T) {
	inBubble(t, func(t *testing.T, p *pace.Pacer) {
		take(t, p, request("a", "POST /exports"), 0).Done(toldToWait(3 * time.Minute))
		take(t, p, request("a", "POST /deals"), 0).Done(created)
		take(t, p, request("a", "POST /exports"), 3*time.Minute).Done(created)
	})
}

func TestWaitersFollowTheirRouteIntoALongWait(t *testing.T) {
	inBubble(t, func(t *testing.T, p *pace.Pacer) {
		first := take(t, p, request("a", "POST /exports"), 0)
		take(t, p, request("a", "POST /deals"), 0).Done(toldToWait(time.Second))
		var waiters sync.WaitGroup
		waiters.Go(func() { take(t, p, request("a", "POST /exports"), time.Minute).Cancel() })
		synctest.Wait()
		waiters.Go(func() { take(t, p, request("a", "POST /deals"), time.Second).Cancel() })
		synctest.Wait()
		first.Done(toldToWait(time.Minute))
		waiters.Wait()
	})
}

func TestTurnPastTheDeadlineFailsAsSoonAsThatIsKnown(t *testing.T) {
	inBubble(t, func(t *testing.T, p *pace.Pacer) {
		slow := take(t, p, request("a", "POST /"), 0)
		take(t, p, request("a", "POST /"), 0).Done(toldToWait(5 * time.Second))
		r := request("a", "POST /")
		r.Deadline = time.Now().Add(4 * time.Second)
		miss(t, p, r, 0, 5*time.Second)

		r.Deadline = time.Now().Add(10 * time.Second)
		time.AfterFunc(time.Second, func() { slow.Done(toldToWait(20 * time.Second)) })
		miss(t, p, r, time.Second, 20*time.Second)
	})
}

func TestAbsurdWaitIsBelievedOnlyAsLongAsThePolicyAllows(t *testing.T) {
	const century = 100 * 365 * 24 * time.Hour
	inBubble(t, func(t *testing.T, p *pace.Pacer) {
		take(t, p, request("a", "POST /"), 0).Done(created)
		take(t, p, request("a", "POST /"), 0).Done(toldToWait(century))
		miss(t, p, request("a", "POST /"), 0, century)
		time.Sleep(defaults.MaxElapsed)
		take(t, p, request("a", "POST /"), 0).Done(created)
	})
}

func TestAbsurdCountersStallNobody(t *testing.T) {
	for _, answer := range []pace.Answer{
		announcing("0", "99999999999999999999999"),
		announcing("-5", "86400"),
		announcing("0", "0"),
		announcing("99999999999999999999999", "0.000001"),
	} {
		inBubble(t, func(t *testing.T, p *pace.Pacer) {
			for range 20 {
				take(t, p, request("a", fmt.Sprint("after ", answer.Header)), 0).Done(answer)
			}
		})
	}
}

func TestCountersAreSpentAtFullSpeed(t *testing.T) {
	inBubble(t, func(t *testing.T, p *pace.Pacer) {
		for remaining := 9; remaining >= 0; remaining-- {
			take(t, p, request("a", "POST /"), 0).Done(announcing(strconv.Itoa(remaining), "10"))
		}
		take(t, p, request("a", "POST /"), 10*time.Second).Done(announcing("9", "10"))
	})
}

func TestCancelledTurnGoesToTheNextCaller(t *testing.T) {
	inBubble(t, func(t *testing.T, p *pace.Pacer) {
		take(t, p, request("a", "POST /"), 0).Done(announcing("1", "10"))
		turn := take(t, p, request("a", "POST /"), 0)
		time.AfterFunc(time.Second, func() {
			turn.Cancel()
			turn.Cancel()
			turn.Done(toldToWait(time.Minute))
		})
		take(t, p, request("a", "POST /"), time.Second)
		take(t, p, request("a", "POST /"), 9*time.Second)
	})
	pace.Turn{}.Done(tooMany)
	pace.Turn{}.Cancel()
}

func TestCancelledTurnsCostNoTimeAtAFoundRate(t *testing.T) {
	for name, limit := range map[string]quota.Limit{"bucket": quota.Bucket(5, 5), "window": quota.Window(5, time.Second)} {
		inBubble(t, func(t *testing.T, p *pace.Pacer) {
			burst(t, callerOf(t, p, quota.NewServer(limit, 20*time.Millisecond)), 100)
			start := time.Now()
			for range 100 {
				turn, err := p.Take(t.Context(), pace.Request{Route: "POST /", Policy: defaults})
				if err != nil {
					t.Fatal(err)
				}
				turn.Cancel()
			}
			if took := time.Since(start); took > time.Second {
				t.Errorf("%s: 100 unused turns took %v, want no more than the wait for one", name, took)
			}
		})
	}
}

func TestWaitersAreServedInOrderAndMayLeave(t *testing.T) {
	inBubble(t, func(t *testing.T, p *pace.Pacer) {
		// The counters then allow one request at a time.
		take(t, p, request("a", "POST /"), 0).Done(announcing("1", "10"))
		first := take(t, p, request("a", "POST /"), 0)

		events := make(chan string, 4)
		ctx, leave := context.WithCancel(t.Context())
		for i, ctx := range []context.Context{ctx, t.Context(), t.Context(), t.Context()} {
			go func() {
				turn, err := p.Take(ctx, request("a", "POST /"))
				events <- fmt.Sprint(i, " ", err)
				turn.Cancel()
			}()
			synctest.Wait()
		}
		leave()
		synctest.Wait()
		first.Cancel()
		for _, want := range []string{"0 context canceled", "1 <nil>", "2 <nil>", "3 <nil>"} {
			if got := <-events; got != want {
				t.Errorf("got %q, want %q", got, want)
			}
		}
	})
}

func TestIdleTimeIsNotTakenForALowRate(t *testing.T) {
	inBubble(t, func(t *testing.T, p *pace.Pacer) {
		client := callerOf(t, p, quota.NewServer(quota.Bucket(100, 100), 20*time.Millisecond))
		for i := range 5 {
			if took := burst(t, client, 600); took > 7*time.Second {
				t.Errorf("burst %d took %v, want about 5s", i, took)
			}
			time.Sleep(time.Minute)
		}
	})
}

func TestServerThatStopsAcceptingEndsEachCallAfterItsAttempts(t *testing.T) {
	for name, limit := range map[string]quota.Limit{
		"429":        quota.Bucket(20, 20).Then(10*time.Second, quota.Down(http.StatusTooManyRequests)),
		"503":        quota.Bucket(20, 20).Then(10*time.Second, quota.Down(http.StatusServiceUnavailable)),
		"named wait": quota.Window(20, time.Second).Then(10*time.Second, quota.Down(http.StatusTooManyRequests).RetryAfter("1")),
	} {
		inBubble(t, func(t *testing.T, p *pace.Pacer) {
			client := callerOf(t, p, quota.NewServer(limit, 20*time.Millisecond))
			burst(t, client, 150)
			time.Sleep(10 * time.Second)
			var callers sync.WaitGroup
			for range 64 {
				callers.Go(func() {
					if err := client(0); !errors.Is(err, errOutOfAttempts) {
						t.Errorf("%s: got %v, want %v", name, err, errOutOfAttempts)
					}
				})
			}
			callers.Wait()
		})
	}
}

// burst makes writes from 50 callers, and returns how long they took.
func burst(t *testing.T, client quota.Client, writes int) time.Duration {
	const callers = 50
	start := time.Now()
	var group sync.WaitGroup
	for range callers {
		group.Go(func() {
			for range writes / callers {
				if err := client(0); err != nil {
					t.Error(err)
				}
			}
		})
	}
	group.Wait()
	return time.Since(start)
}

func TestIdleAccountsAreForgotten(t *testing.T) {
	for name, answer := range map[string]pace.Answer{"created": created, "429": tooMany, "counters": announcing("99", "3600")} {
		inBubble(t, func(t *testing.T, p *pace.Pacer) {
			take(t, p, request("paused", "POST /"), 0).Done(toldToWait(time.Second))
			for account := range 100_000 {
				turn, _ := p.TryTake(request(strconv.Itoa(account), "POST /"))
				turn.Done(answer)
			}
			if got := p.Lanes(); got > 300 {
				t.Errorf("%s: %d lanes are kept, want at most 300", name, got)
			}
			take(t, p, request("paused", "POST /"), time.Second)
		})
	}
}

func TestPausedAccountsAreForgottenOnceTheirWaitIsOver(t *testing.T) {
	inBubble(t, func(t *testing.T, p *pace.Pacer) {
		for account := range 1000 {
			take(t, p, request(strconv.Itoa(account), "POST /"), 0).Done(toldToWait(time.Hour))
		}
		time.Sleep(defaults.MaxElapsed)
		take(t, p, request("a", "POST /"), 0).Done(created)
		if got := p.Lanes(); got != 1 {
			t.Errorf("%d lanes are kept, want 1", got)
		}
	})
}
