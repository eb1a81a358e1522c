package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

const (
	demoDeals = 500
	killAfter = 200 // deals created
	faultRate = 0.25
	mostRuns  = 20
)

// demo runs the job as a process of its own, kills it, runs it until it is done,
// and then asks the server what it created.
func demo(ctx context.Context, out io.Writer) (err error) {
	dir, err := os.MkdirTemp("", "oncehttp-ingest-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	file := filepath.Join(dir, "deals.jsonl")
	journal := filepath.Join(dir, "journal.db")

	deals := inventDeals()
	if err := os.WriteFile(file, bytes.Join(deals, []byte("\n")), 0o600); err != nil {
		return err
	}

	server := oncehttptest.NewServer(oncehttptest.Banklyze)
	defer server.Close()
	server.InjectRandom(faultRate, 1)
	fmt.Fprintf(out, "Sending %d deals to a sandbox API. %.0f%% of requests meet a fault:\n", len(deals), 100*faultRate)
	fmt.Fprintln(out, "a dropped connection, a 429, 502 or 503, a slow commit, half an answer.")

	self, err := os.Executable()
	if err != nil {
		return err
	}
	worker := func(ctx context.Context) *exec.Cmd {
		cmd := exec.CommandContext(ctx, self, "-url", server.URL+"/v1/deals",
			"-file", file, "-journal", journal, "-attempts", "20", "-wait", "10ms")
		cmd.Stdout = out
		cmd.Stderr = out
		return cmd
	}

	fmt.Fprintln(out, "\nStarting the worker.")
	if err := runAndKill(ctx, worker, server); err != nil {
		return err
	}
	counts, err := readCounts(ctx, journal)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "Killed it with %d requests in flight, which the server still carries out.\n", senders)
	fmt.Fprintf(out, "Its journal says: %d done, %d in doubt.\n", counts.Done, counts.Pending)

	server.InjectRandomFrom(faultRate, 1, oncehttptest.Faults()...)
	server.SetRetryAfter(0)
	fmt.Fprintln(out, "\nNow gateways answer in the API's place too: a 400 or a 499 for a deal that was")
	fmt.Fprintln(out, "created, a sign-in page, throttling inside a 200 or a 403, a compressed answer.")
	err = runUntilDone(ctx, worker, out)
	if ctx.Err() != nil {
		// After an interrupt, the audit would count what was never sent as lost.
		return context.Cause(ctx)
	}

	server.Close() // so that the count is final
	return errors.Join(err, audit(out, deals, server.Effects()))
}

func inventDeals() [][]byte {
	deals := make([][]byte, demoDeals)
	for i := range deals {
		deals[i] = fmt.Appendf(nil, `{"id":"D-%04d","business_name":"Shop %[1]d","amount":%d}`, i+1, 5000+25*i)
	}
	return deals
}

// runAndKill kills a worker at the worst moment: the server has a deal from each of
// its senders and will create them all, but the worker will never hear of it.
func runAndKill(ctx context.Context, worker func(context.Context) *exec.Cmd, server *oncehttptest.Server) error {
	// Ending a command's context is SIGKILL, or TerminateProcess on Windows.
	alive, kill := context.WithCancel(ctx)
	defer kill()

	var arrived atomic.Int32
	server.SetCheck(func(r *http.Request, _ []byte) *oncehttptest.Refusal {
		n := arrived.Add(1)
		if n == killAfter+senders {
			kill()
		}
		if n > killAfter {
			<-r.Context().Done() // hold the deal until its sender is dead
		}
		return nil
	})
	defer server.SetCheck(nil)

	err := worker(alive).Run()
	switch {
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case alive.Err() == nil:
		return errors.Join(errors.New("the worker ended before it could be killed"), err)
	}
	return nil
}

// runUntilDone does what the job advises: it runs the same command again. Of each
// run it shows the first deals that are not done, and the summary.
func runUntilDone(ctx context.Context, worker func(context.Context) *exec.Cmd, out io.Writer) (err error) {
	for range mostRuns {
		fmt.Fprintln(out, "\nStarting it again, from the first line of the same file.")
		var said strings.Builder
		cmd := worker(ctx)
		cmd.Stdout = &said
		cmd.Stderr = &said
		err = cmd.Run()

		const first, last = 2, 2
		lines := slices.Collect(strings.Lines(said.String()))
		if hidden := len(lines) - first - last; hidden > 1 {
			lines = slices.Replace(lines, first, first+hidden, fmt.Sprintf("and %d more\n", hidden))
		}
		fmt.Fprint(out, strings.Join(lines, ""))
		if err == nil || ctx.Err() != nil {
			return nil
		}
	}
	return fmt.Errorf("%d more runs did not finish the job: %w", mostRuns, err)
}

func readCounts(ctx context.Context, path string) (oncehttp.Counts, error) {
	journal, err := oncehttp.OpenJournal(path)
	if err != nil {
		return oncehttp.Counts{}, err
	}
	counts, err := journal.Counts(ctx)
	return counts, errors.Join(err, journal.Close())
}

// audit compares the file with what the server did. It takes nothing from the
// worker or its journal.
func audit(out io.Writer, deals [][]byte, effects []oncehttptest.Effect) error {
	exists := make(map[string]bool)
	for _, e := range effects {
		exists[string(e.Body)] = true
	}
	created := 0
	for _, d := range deals {
		if exists[string(d)] {
			created++
		}
	}
	duplicated := len(effects) - created
	lost := len(deals) - created

	fmt.Fprintf(out, "\nThe server's own count:\n  created     %d of %d\n  duplicated  %d\n  lost        %d\n",
		created, len(deals), duplicated, lost)
	if duplicated > 0 || lost > 0 {
		return errors.New("not every deal was created exactly once")
	}
	return nil
}
