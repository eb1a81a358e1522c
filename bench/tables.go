package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"
)

const manyCallers = 64

// A bench runs trials against one server.
type bench struct {
	options
	server *server
	out    io.Writer
	trials int
}

type table struct {
	title string
	fill  func(context.Context) error
}

func (b *bench) tables() []table {
	rates := func(delay time.Duration, callers int) func(context.Context) error {
		t := trial{URL: b.server.route(delay), Callers: callers, Time: b.time}
		return b.compare(t, printRates, bare, floor, retryable, restyPeer, failsafe, queue, workflows, onMemory, onSQLite, onPostgres)
	}
	// River has no latency to compare: its callers do not wait for the answer.
	timed := trial{URL: b.server.route(50 * time.Millisecond), Callers: manyCallers, Time: b.latencyTime, Rate: 100}
	return []table{
		{"Common rate limits, 64 callers", b.compareLimited(commonLimits(b.limitedWrites))},
		{"Other rate limits, 64 callers", b.compareLimited(otherLimits())},
		{"Fast rate limits, 64 callers", b.compareLimited(fastLimits())},
		{"API answers in 20 ms, 64 callers", rates(20*time.Millisecond, manyCallers)},
		{"API answers at once, 64 callers", rates(0, manyCallers)},
		{"API answers at once, 1 caller", rates(0, 1)},
		{"Latency of a 50 ms API at 100 writes a second", b.compare(timed, printLatencies, bare, floor, workflows, onSQLite, onPostgres)},
		{"Rerun of a finished batch, 64 callers", b.rerun},
		{"Size of the journal, 64 callers", b.grow},
	}
}

// run runs t, and checks that the server saw each operation once, or none of a rerun.
func (b *bench) run(ctx context.Context, t trial, rerun bool) (score, error) {
	b.trials++
	if t.Batch == "" {
		t.Batch = "batch" + strconv.Itoa(b.trials)
	}
	if t.Journal == "" {
		t.Journal = b.newJournal()
		defer removeJournal(t.Journal)
	}
	t.Postgres = b.postgres
	t.CPUProfile = b.cpuProfile
	s, err := t.start(ctx)
	if err != nil {
		return s, fmt.Errorf("%s: %w", t.Contender, err)
	}
	want := s.Ops
	if rerun {
		want = 0
	}
	got, err := b.server.takeCount()
	if err == nil && got != want {
		err = fmt.Errorf("%s: the server counted %d writes, not %d", t.Contender, got, want)
	}
	return s, err
}

// newJournal returns a path in a folder of its own.
func (b *bench) newJournal() string {
	dir := filepath.Join(b.dir, strconv.Itoa(b.trials))
	_ = os.Mkdir(dir, 0o700) // the contender reports a missing folder
	return filepath.Join(dir, "ops.db")
}

func removeJournal(path string) { _ = os.RemoveAll(filepath.Dir(path)) }

// compare gives each contender a turn in each round, so that a slow spell of the
// machine falls on all alike.
func (b *bench) compare(t trial, report func(io.Writer, map[string]series, []string) error, names ...string) func(context.Context) error {
	return func(ctx context.Context) error {
		names := b.chosen(names)
		scores := make(map[string]series)
		for range b.rounds {
			for _, name := range names {
				t.Contender = name
				s, err := b.run(ctx, t, false)
				if err != nil {
					return err
				}
				scores[name] = append(scores[name], s)
			}
		}
		return report(b.out, scores, names)
	}
}

// chosen returns the two yardsticks, and the other names that the flags ask for.
func (b *bench) chosen(names []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		if name == onPostgres && b.postgres == "" && b.contenders.MatchString(name) {
			fmt.Fprintln(b.out, "(without PostgreSQL: give -postgres)")
			return true
		}
		return name != bare && name != floor && !b.contenders.MatchString(name)
	})
}

// rerun finishes a batch, then times a new process that makes the same calls.
func (b *bench) rerun(ctx context.Context) error {
	const again = onSQLite + ", rerun"
	scores := make(map[string]series)
	t := trial{URL: b.server.route(0), Callers: manyCallers, Batch: "finished", Time: b.time}
	ours := t
	ours.Contender = onSQLite
	ours.Journal = b.newJournal()
	first, err := b.run(ctx, ours, false)
	if err != nil {
		return err
	}
	t.Contender = bare
	ours.Ops = first.Ops
	for range b.rounds {
		sent, err := b.run(ctx, t, false)
		if err != nil {
			return err
		}
		answered, err := b.run(ctx, ours, true)
		if err != nil {
			return err
		}
		scores[bare] = append(scores[bare], sent)
		scores[again] = append(scores[again], answered)
	}
	return printRates(b.out, scores, []string{bare, again})
}

// grow times the same new operations on a small journal and on a large one.
func (b *bench) grow(ctx context.Context) error {
	t := trial{Contender: onSQLite, URL: b.server.route(0), Callers: manyCallers}
	add := func(journal string, ops int) (score, error) {
		t.Journal = journal
		t.Ops = ops
		return b.run(ctx, t, false)
	}
	largeJournal := b.newJournal()
	filled, err := add(largeJournal, b.large)
	if err != nil {
		return err
	}
	file, err := os.Stat(largeJournal)
	if err != nil {
		return err
	}
	var small, large series
	for range b.rounds {
		smallJournal := b.newJournal()
		if _, err := add(smallJournal, b.small); err != nil {
			return err
		}
		s, err := add(smallJournal, 2*b.small)
		if err != nil {
			return err
		}
		l, err := add(largeJournal, 2*b.small)
		if err != nil {
			return err
		}
		small = append(small, s)
		large = append(large, l)
	}
	fmt.Fprintf(b.out, "Making %d operations took %.1f s and %.0f MiB of memory, and left %d bytes of file for each.\n",
		b.large, filled.Elapsed.Seconds(), filled.PeakMiB, file.Size()/int64(b.large))
	return printGrowth(b.out, []int{b.small, b.large}, []series{small, large})
}
