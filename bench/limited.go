package main

import (
	"context"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"text/tabwriter"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/oncehttp/oncehttp/internal/testonly/quota"
)

const (
	// patience is how many times the least time a contender gets. Writes that it has not
	// made by then count as failed.
	patience = 3
	// stagger keeps the contenders from all starting up at the same moment.
	stagger = 100 * time.Millisecond
)

// A limitedAPI is a batch of writes, and the rate limit that they meet.
type limitedAPI struct {
	title     string
	limit     func() quota.Limit // each contender gets its own
	writes    int
	least     time.Duration // that the writes need if no quota is wasted
	latency   time.Duration
	processes int // that share the writes, the callers and the quota
}

// steady is an API that allows perSecond requests each second, and as many at the start.
func steady(title string, perSecond, writes int, limit func(perSecond int) quota.Limit) limitedAPI {
	return limitedAPI{
		title:     title,
		limit:     func() quota.Limit { return limit(perSecond) },
		writes:    writes,
		least:     time.Duration(writes-perSecond) * time.Second / time.Duration(perSecond),
		latency:   20 * time.Millisecond,
		processes: 1,
	}
}

func announcedWindow(n int) quota.Limit { return quota.AnnouncedWindow(n, time.Second) }
func window(n int) quota.Limit          { return quota.Window(n, time.Second) }
func bucket(n int) quota.Limit          { return quota.Bucket(n, n) }
func penalty(n int) quota.Limit         { return quota.Penalty(n, n) }

// commonLimits are the four usual ways to allow 20 requests a second.
func commonLimits(writes int) []limitedAPI {
	return []limitedAPI{
		steady("Fixed window, with RateLimit headers", 20, writes, announcedWindow),
		steady("Fixed window, Retry-After only", 20, writes, window),
		steady("Token bucket, a bare 429", 20, writes, bucket),
		steady("Token bucket that charges for refusals", 20, writes, penalty),
	}
}

func otherLimits() []limitedAPI {
	const change = 15 * time.Second
	falls := steady("Token bucket that falls from 100 to 20 a second", 100, 1920, func(n int) quota.Limit {
		return bucket(n).Then(change, bucket(20))
	})
	falls.least = 2 * change
	rises := steady("Token bucket that rises from 20 to 100 a second", 20, 1920, func(n int) quota.Limit {
		return bucket(n).Then(change, bucket(100))
	})
	rises.least = 2 * change

	shared := steady("Four processes on one token bucket of 40 a second", 40, 1240, bucket)
	shared.processes = 4

	return []limitedAPI{
		steady("Token bucket of 2 a second", 2, 82, bucket),
		falls,
		rises,
		steady("A bare 503 over 20 a second, as from nginx", 20, 620, func(n int) quota.Limit { return quota.Nginx(n, n-1) }),
		shared,
	}
}

// fastLimits keep the machine busy enough to disturb the others, so they run apart.
func fastLimits() []limitedAPI {
	// The server works on each request for half of its latency.
	capped := steady("At most 8 requests at once", 160, 2400, func(int) quota.Limit { return quota.Concurrent(8) })
	capped.latency = 100 * time.Millisecond
	capped.least = 15 * time.Second
	return []limitedAPI{steady("Token bucket of 500 a second", 500, 10500, bucket), capped}
}

// A limitedScore is how one contender fared against one API.
type limitedScore struct {
	failed, refused int
	elapsed         time.Duration
}

// compareLimited runs every contender against every API, all at once. They spend nearly
// all their time waiting, and each has a quota of its own.
func (b *bench) compareLimited(apis []limitedAPI) func(context.Context) error {
	return func(ctx context.Context) error {
		names := slices.DeleteFunc(slices.Clone(patientOrder), func(name string) bool { return !b.contenders.MatchString(name) })
		scores := make([][]limitedScore, len(apis))
		runs, ctx := errgroup.WithContext(ctx)
		for i, api := range apis {
			scores[i] = make([]limitedScore, len(names))
			for j, name := range names {
				trials := b.limitedTrials(api, name)
				runs.Go(func() (err error) {
					scores[i][j], err = api.run(ctx, trials)
					return err
				})
				time.Sleep(stagger)
			}
		}
		if err := runs.Wait(); err != nil {
			return err
		}
		return printLimited(b.out, apis, names, scores)
	}
}

// limitedTrials returns a trial for each of the API's processes, with no URL yet.
func (b *bench) limitedTrials(api limitedAPI, contender string) []trial {
	trials := make([]trial, api.processes)
	for i := range trials {
		b.trials++
		trials[i] = trial{
			Contender: contender,
			Patient:   true,
			Callers:   manyCallers / api.processes,
			Batch:     fmt.Sprint("batch", b.trials),
			Ops:       api.writes / api.processes,
			Time:      patience*api.least + 5*time.Second,
			Journal:   b.newJournal(),
		}
	}
	return trials
}

// run makes the trials at the same time, against one quota.
func (api limitedAPI) run(ctx context.Context, trials []trial) (limitedScore, error) {
	// The limit's clock starts with the first request, however long a process takes to start.
	model := sync.OnceValue(func() *quota.Server { return quota.NewServer(api.limit(), api.latency) })
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		answerAs(model(), w, r)
	}))
	defer server.Close()

	scores := make([]score, len(trials))
	var processes errgroup.Group
	for i, t := range trials {
		t.URL = server.URL
		processes.Go(func() (err error) {
			scores[i], err = t.start(ctx)
			return err
		})
	}
	name := trials[0].Contender
	if err := processes.Wait(); err != nil {
		return limitedScore{}, fmt.Errorf("%s: %w", name, err)
	}

	accepted, refused := model().Counts()
	result := limitedScore{failed: api.writes - accepted, refused: refused}
	claimed := 0
	for _, s := range scores {
		claimed += s.Ops
		result.elapsed = max(result.elapsed, s.Elapsed)
	}
	if claimed > accepted || accepted > api.writes {
		return result, fmt.Errorf("%s made %d of %d writes, but the server counted %d", name, claimed, api.writes, accepted)
	}
	return result, nil
}

// answerAs serves over HTTP what the model answers.
func answerAs(model *quota.Server, w http.ResponseWriter, r *http.Request) {
	_, _ = io.Copy(io.Discard, r.Body) // a lost request shows in the counts
	resp, err := model.RoundTrip(r)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	defer resp.Body.Close()
	maps.Copy(w.Header(), resp.Header)
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(resp.StatusCode)
	_, _ = w.Write(document(answerSize, "1"))
}

func printLimited(out io.Writer, apis []limitedAPI, names []string, scores [][]limitedScore) error {
	for i, api := range apis {
		fmt.Fprintf(out, "\n%s: %d writes, which need %v\n", api.title, api.writes, api.least)
		w := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
		fmt.Fprintln(w, "\tfailed\trefusals a write\tof the least time")
		for j, name := range names {
			s := scores[i][j]
			refusals := float64(s.refused) / float64(api.writes)
			fmt.Fprintf(w, "%s\t%d\t%.2f\t%.2f\n", name, s.failed, refusals, s.elapsed.Seconds()/api.least.Seconds())
		}
		if err := w.Flush(); err != nil {
			return err
		}
	}
	return nil
}
