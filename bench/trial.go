package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"regexp"
	"runtime/pprof"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// A trial is one contender's run. It has a process of its own, so that none
// inherits another's heap or connections.
type trial struct {
	Contender string
	// Patient picks from patientContenders. A write that fails then does not end the trial,
	// and Time ends every write.
	Patient    bool
	URL        string
	Callers    int
	Batch      string        // the start of each operation's name
	Ops        int           // how many to make; zero: as many as Time allows
	Time       time.Duration // after which no operation starts
	Rate       int           // operations a second, however long each takes; zero: as fast as Callers can
	Journal    string        // the file, for those that keep one
	Postgres   string
	CPUProfile string
}

// A score is what a trial measured.
type score struct {
	Ops           int
	Open, Elapsed time.Duration
	PeakMiB       float64         // resident; zero where the system does not say
	Latencies     []time.Duration // of each operation, in a trial with a Rate
}

func (s score) rate() float64 { return float64(s.Ops) / s.Elapsed.Seconds() }

// start runs t in a new process.
func (t trial) start(ctx context.Context) (s score, err error) {
	cmd, err := child(ctx, roleTrial)
	if err != nil {
		return s, err
	}
	spec, err := json.Marshal(t)
	if err != nil {
		return s, err
	}
	cmd.Stdin = bytes.NewReader(spec)
	out, err := cmd.Output()
	if err != nil {
		return s, err
	}
	return s, json.Unmarshal(out, &s)
}

// runTrial is that process.
func runTrial(ctx context.Context, in io.Reader, out io.Writer) (err error) {
	var t trial
	if err := json.NewDecoder(in).Decode(&t); err != nil {
		return err
	}
	open := contenders[t.Contender]
	if t.Patient {
		open = patientContenders[t.Contender]
	}
	began := time.Now()
	c, err := open(ctx, t)
	if err != nil {
		return err
	}
	s := score{Open: time.Since(began)}
	if c.close != nil {
		defer func() { err = errors.Join(err, c.close()) }()
	}
	if t.CPUProfile != "" {
		f, err := os.Create(t.CPUProfile)
		if err != nil {
			return err
		}
		defer f.Close()
		if err := pprof.StartCPUProfile(f); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}

	began = time.Now()
	switch {
	case t.Patient:
		s.Ops = t.persist(ctx, c)
	case t.Rate == 0:
		s.Ops, err = t.load(ctx, c)
	default:
		s.Latencies, err = t.pace(ctx, c)
		s.Ops = len(s.Latencies)
	}
	if err != nil {
		return err
	}
	s.Elapsed = time.Since(began)
	s.PeakMiB = peakMiB()
	return json.NewEncoder(out).Encode(s)
}

// load has each caller make one operation after another, and returns the total.
func (t trial) load(ctx context.Context, c client) (int, error) {
	var next, made atomic.Int64
	var over atomic.Bool
	if t.Ops == 0 {
		defer time.AfterFunc(t.Time, func() { over.Store(true) }).Stop()
	}
	var callers errgroup.Group
	for range t.Callers {
		callers.Go(func() error {
			for !over.Load() {
				n := next.Add(1)
				if t.Ops > 0 && n > int64(t.Ops) {
					break
				}
				if err := t.send(context.Background(), c, n); err != nil {
					over.Store(true)
					return err
				}
				made.Add(1)
			}
			return nil
		})
	}
	defer context.AfterFunc(ctx, func() { over.Store(true) })()
	err := callers.Wait()
	if err == nil && c.drain != nil {
		err = c.drain()
	}
	return int(made.Load()), errors.Join(err, ctx.Err())
}

// persist is like load, but goes on past failures, and returns how many succeeded.
func (t trial) persist(ctx context.Context, c client) int {
	// A deadline would tell the client how long it has, which a batch does not know.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer time.AfterFunc(t.Time, cancel).Stop()

	var next, made atomic.Int64
	var callers sync.WaitGroup
	for range t.Callers {
		callers.Go(func() {
			for ctx.Err() == nil {
				n := next.Add(1)
				if n > int64(t.Ops) {
					return
				}
				if t.send(ctx, c, n) == nil {
					made.Add(1)
				}
			}
		})
	}
	callers.Wait()
	return int(made.Load())
}

// pace starts operations at Rate, without waiting for earlier ones, and times each
// from when it was due. The gaps are random, as between independent users, and the
// same for every contender.
func (t trial) pace(ctx context.Context, c client) ([]time.Duration, error) {
	latencies := make([]time.Duration, max(1, int(t.Time.Seconds()*float64(t.Rate))))
	gaps := rand.New(rand.NewPCG(1, 1))
	callers, failed := errgroup.WithContext(ctx)
	next := time.Now()
	for i := 0; i < len(latencies) && failed.Err() == nil; i++ {
		due := next
		time.Sleep(time.Until(due))
		callers.Go(func() error {
			err := t.send(context.Background(), c, int64(i))
			latencies[i] = time.Since(due)
			return err
		})
		next = due.Add(time.Duration(gaps.ExpFloat64() * float64(time.Second) / float64(t.Rate)))
	}
	return latencies, errors.Join(callers.Wait(), ctx.Err())
}

// send makes the batch's nth operation.
func (t trial) send(ctx context.Context, c client, n int64) error {
	name := t.Batch + "-" + strconv.FormatInt(n, 10)
	return c.send(ctx, name, document(bodySize, name))
}

func peakMiB() float64 {
	status, _ := os.ReadFile("/proc/self/status") // Linux only
	match := regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(status)
	if match == nil {
		return 0
	}
	kiB, _ := strconv.ParseFloat(string(match[1]), 64)
	return kiB / 1024
}
