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

const (
	manyCallers = 64
	shortAnswer = 128 // bytes
)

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
	compare := func(delay time.Duration, callers, answer int, names ...string) func(context.Context) error {
		return func(ctx context.Context) error {
			return b.compare(ctx, trial{URL: b.server.route(delay, answer), Callers: callers, Time: b.time}, names)
		}
	}
	all := []string{bare, retryable, restyPeer, failsafe, queue, onMemory, onSQLite, onPostgres}
	return []table{
		{"API answers in 20 ms, 64 callers", compare(20*time.Millisecond, manyCallers, shortAnswer, all...)},
		{"API answers at once, 64 callers", compare(0, manyCallers, shortAnswer, all...)},
		{"API answers at once, 1 caller", compare(0, 1, shortAnswer, all...)},
		{"API answers at once with 1 KiB, 64 callers", compare(0, manyCallers, bodySize, bare, onSQLite)},
		{"Rerun of a finished batch, 64 callers", b.rerun},
		{"Size of the journal, 64 callers", b.grow},
	}
}

// run runs t, and checks that the server saw each operation once, or none of a rerun.
func (b *bench) run(ctx context.Context, t trial, rerun bool) (score, error) {
	if b.trials++; t.Batch == "" {
		t.Batch = "batch" + strconv.Itoa(b.trials)
	}
	if t.Journal == "" {
		t.Journal = b.newJournal()
		defer removeJournal(t.Journal)
	}
	t.Postgres, t.CPUProfile = b.postgres, b.cpuProfile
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
func (b *bench) compare(ctx context.Context, t trial, names []string) error {
	names = slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		if name == onPostgres && b.postgres == "" {
			fmt.Fprintln(b.out, "(without PostgreSQL: give -postgres)")
			return true
		}
		return name != bare && !b.contenders.MatchString(name)
	})
	scores := make(map[string]series)
	for range b.rounds {
		for _, t.Contender = range names {
			s, err := b.run(ctx, t, false)
			if err != nil {
				return err
			}
			scores[t.Contender] = append(scores[t.Contender], s)
		}
	}
	return printRates(b.out, scores, names, [2]string{onMemory, retryable}, [2]string{onSQLite, queue})
}

// rerun finishes a batch, then times a new process that makes the same calls.
func (b *bench) rerun(ctx context.Context) error {
	const again = onSQLite + ", rerun"
	scores := make(map[string]series)
	t := trial{URL: b.server.route(0, shortAnswer), Callers: manyCallers, Batch: "finished", Time: b.time}
	ours := t
	ours.Contender, ours.Journal = onSQLite, b.newJournal()
	first, err := b.run(ctx, ours, false)
	if err != nil {
		return err
	}
	t.Contender, ours.Ops = bare, first.Ops
	for range b.rounds {
		sent, err := b.run(ctx, t, false)
		if err != nil {
			return err
		}
		answered, err := b.run(ctx, ours, true)
		if err != nil {
			return err
		}
		scores[bare], scores[again] = append(scores[bare], sent), append(scores[again], answered)
	}
	return printRates(b.out, scores, []string{bare, again})
}

// grow times the same new operations on a small journal and on a large one.
func (b *bench) grow(ctx context.Context) error {
	t := trial{Contender: onSQLite, URL: b.server.route(0, shortAnswer), Callers: manyCallers}
	add := func(journal string, ops int) (score, error) {
		t.Journal, t.Ops = journal, ops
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
		small, large = append(small, s), append(large, l)
	}
	fmt.Fprintf(b.out, "Making %d operations took %.1f s and %.0f MiB of memory, and left %d bytes of file for each.\n",
		b.large, filled.Elapsed.Seconds(), filled.PeakMiB, file.Size()/int64(b.large))
	return printGrowth(b.out, []int{b.small, b.large}, []series{small, large})
}
