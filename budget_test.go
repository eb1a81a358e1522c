package oncehttp_test

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestBudgetStopsRetriesRefillsAndKeepsKeys(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		status := http.StatusServiceUnavailable
		r := &rig{t: t, url: "https://a.example/v1/deals", cfg: oncehttp.Config{Retry: quick, Budget: oncehttp.RetryBudget{Burst: 3, Refill: time.Minute}}}
		r.base = roundTripFunc(func(*http.Request) (*http.Response, error) { return &http.Response{StatusCode: status}, nil })
		r.use(newMemoryJournal(t))

		equal(t, "attempts on a full budget", r.send("a", deal).is(503).Attempts, 4)
		stopped := r.send("", deal).is(503)
		equal(t, "attempts on a spent one", stopped.Attempts, 1)
		time.Sleep(2 * time.Minute)
		equal(t, "attempts after two refills", r.send("b", deal).is(503).Attempts, 3)

		for host := range 200 {
			r.url = fmt.Sprintf("https://%d.example/v1/deals", host)
			equal(t, "attempts on another host", r.send("a", deal).is(503).Attempts, 4)
		}
		r.url = "https://a.example/v1/deals"
		equal(t, "a spent budget is not forgotten", r.send("c", deal).is(503).Attempts, 1)
		status = http.StatusCreated
		equal(t, "the stopped call's key", r.send("", deal).succeeds().Key, stopped.Key)
	})
}

func TestBudgetBoundsAnOutageAtTheServer(t *testing.T) {
	s := newSandbox(t, oncehttptest.Banked, h1)
	s.configure(func(c *oncehttp.Config) { c.Budget = oncehttp.RetryBudget{Burst: 5, Refill: time.Hour} })
	s.Inject(slices.Repeat([]oncehttptest.Fault{oncehttptest.ErrorAfterCommit}, 25)...)
	batch := func(i int) reply { return s.send(strconv.Itoa(i), deal) }
	concurrently(20, batch)()
	equal(t, "requests in the outage", s.Requests(), 25)
	for _, got := range concurrently(20, batch)() {
		got.succeeds()
	}
	s.wantEffects(20)
}
