package interop

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"testing"
	"time"

	"github.com/failsafe-go/failsafe-go/circuitbreaker"
	"github.com/failsafe-go/failsafe-go/failsafehttp"
	"github.com/failsafe-go/failsafe-go/fallback"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

// newBreaker opens at the first failure, and stays open until a test closes it.
func newBreaker() circuitbreaker.CircuitBreaker[*http.Response] {
	return circuitbreaker.NewBuilder[*http.Response]().WithFailureThreshold(1).WithDelay(time.Hour).Build()
}

func overBreaker(t *testing.T, breaker circuitbreaker.CircuitBreaker[*http.Response], journal *oncehttp.Journal) *http.Client {
	cfg := oncehttp.Config{Journal: journal, Retry: quickRetries}
	notSent := fallback.NewBuilderWithError[*http.Response](
		fmt.Errorf("%w: %w", oncehttp.ErrNotSent, circuitbreaker.ErrOpen),
	).HandleErrors(circuitbreaker.ErrOpen).Build()
	base := failsafehttp.NewRoundTripper(nil, notSent, breaker)
	client, err := oncehttp.Wrap(&http.Client{Transport: base}, cfg)
	must(t, err)
	return client
}

func TestOpenBreakerSendsNothingAndAddsNoDoubt(t *testing.T) {
	srv := newSandbox(t)
	journal := newJournal(t)
	breaker := newBreaker()
	client := overBreaker(t, breaker, journal)
	breaker.Open()
	_, err := post(named(t.Context()), client, srv.URL, order)
	if !errors.Is(err, circuitbreaker.ErrOpen) || errors.Is(err, oncehttp.ErrInDoubt) {
		t.Errorf("error = %v, want ErrOpen and no doubt", err)
	}
	op := soleOperation(t, journal)
	equal(t, "state", op.State, oncehttp.Rejected)
	equal(t, "attempts", op.Attempts, 1)
	equal(t, "requests while open", srv.Requests(), 0)

	breaker.Close()
	got, err := post(named(t.Context()), client, srv.URL, order)
	must(t, err)
	equal(t, "Done", got.Done, true)
	equal(t, "the server's key", soleEffect(t, srv.API).Key, op.Key)
}

func TestBreakerThatOpensAfterALostAnswerKeepsTheDoubtAndTheKey(t *testing.T) {
	for name, ctx := range map[string]context.Context{"named": named(t.Context()), "unnamed": t.Context()} {
		t.Run(name, func(t *testing.T) {
			srv := newSandbox(t, oncehttptest.DropAfterCommit)
			journal := newJournal(t)
			breaker := newBreaker()
			client := overBreaker(t, breaker, journal)
			// The second call sends nothing, but the first one's doubt remains.
			for range 2 {
				_, err := post(ctx, client, srv.URL, order)
				if !errors.Is(err, circuitbreaker.ErrOpen) || !errors.Is(err, oncehttp.ErrInDoubt) {
					t.Errorf("error = %v, want ErrOpen and ErrInDoubt", err)
				}
			}
			equal(t, "requests until it closes", srv.Requests(), 1)

			breaker.HalfOpen()
			got, err := post(ctx, client, srv.URL, order)
			must(t, err)
			equal(t, "closed", breaker.IsClosed(), true)
			equal(t, "Replayed", got.Replayed, true)
			equal(t, "the server's key", soleEffect(t, srv.API).Key, soleOperation(t, journal).Key)
		})
	}
}

// The proof comes from net/http's trace, which has to survive failsafe's contexts.
func TestBreakerOpenedByAFailedDialAddsNoDoubt(t *testing.T) {
	srv := newSandbox(t)
	journal := newJournal(t)
	breaker := newBreaker()
	down := &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) {
		return nil, errors.New("the network is down")
	}}
	client, err := oncehttp.Wrap(&http.Client{Transport: failsafehttp.NewRoundTripper(down, breaker)},
		oncehttp.Config{Journal: journal, Retry: noRetries})
	must(t, err)
	if _, err := post(named(t.Context()), client, srv.URL, order); err == nil || errors.Is(err, oncehttp.ErrInDoubt) {
		t.Errorf("error = %v, want one with no doubt", err)
	}
	equal(t, "open", breaker.IsOpen(), true)
	equal(t, "state", soleOperation(t, journal).State, oncehttp.Rejected)
}

func TestOpenBreakerIsDoubtUnlessMarkedNotSent(t *testing.T) {
	srv := newSandbox(t)
	breaker := newBreaker()
	client, err := oncehttp.Wrap(&http.Client{Transport: failsafehttp.NewRoundTripper(nil, breaker)},
		oncehttp.Config{Journal: newJournal(t), Retry: quickRetries})
	must(t, err)
	breaker.Open()
	if _, err := post(named(t.Context()), client, srv.URL, order); !errors.Is(err, oncehttp.ErrInDoubt) {
		t.Errorf("error = %v, want ErrInDoubt", err)
	}
	equal(t, "requests", srv.Requests(), 0)
}

func TestJournalAnswersWhileTheBreakerIsOpen(t *testing.T) {
	srv := newSandbox(t)
	breaker := newBreaker()
	client := overBreaker(t, breaker, newJournal(t))
	first, err := post(named(t.Context()), client, srv.URL, order)
	must(t, err)
	breaker.Open()
	again, err := post(named(t.Context()), client, srv.URL, order)
	must(t, err)
	equal(t, "FromJournal", again.FromJournal, true)
	equal(t, "body", again.body, first.body)
}
