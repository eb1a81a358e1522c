package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"
	"regexp"
	"runtime/pprof"
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// A trial is one contender's run. It has a process of its own, so that none
// inherits another's heap or connections.
type trial struct {
	Contender  string
	URL        string
	Callers    int
	Batch      string        // the start of each operation's name
	Ops        int           // how many to make; zero: as many as Time allows
	Time       time.Duration // after which no operation starts
	Journal    string        // the file, for those that keep one
	Postgres   string
	CPUProfile string
}

// A score is what a trial measured.
type score struct {
	Ops           int
	Open, Elapsed time.Duration
	PeakMiB       float64 // resident; zero where the system does not say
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
	began := time.Now()
	c, err := contenders[t.Contender](ctx, t)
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
	if s.Ops, err = t.load(ctx, c); err != nil {
		return err
	}
	s.Elapsed, s.PeakMiB = time.Since(began), peakMiB()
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
			for n := next.Add(1); !over.Load() && (t.Ops == 0 || n <= int64(t.Ops)); n = next.Add(1) {
				name := t.Batch + "-" + strconv.FormatInt(n, 10)
				if err := c.send(context.Background(), name, document(bodySize, name)); err != nil {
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

func peakMiB() float64 {
	status, _ := os.ReadFile("/proc/self/status") // Linux only
	match := regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(status)
	if match == nil {
		return 0
	}
	kiB, _ := strconv.ParseFloat(string(match[1]), 64)
	return kiB / 1024
}
