// Command bench measures oncehttp beside its peers, against servers in another process on
// loopback. docs/performance.md has the method.
//
//	go run .
//	go run . -only 'Common rate limits'
//	go run . -only 'once, 64' -contenders 'oncehttp, SQLite' -rounds 1 -time 10s -cpuprofile cpu.prof
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"regexp"
	"time"
)

// options are the command's flags.
type options struct {
	rounds            int
	time, latencyTime time.Duration
	limitedWrites     int
	small, large      int
	dir, postgres     string
	cpuProfile        string
	only, contenders  *regexp.Regexp
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context) error {
	switch os.Getenv(envRole) {
	case roleServer:
		return serve(os.Stdin, os.Stdout)
	case roleTrial:
		return runTrial(ctx, os.Stdin, os.Stdout)
	}
	o := options{only: regexp.MustCompile(""), contenders: regexp.MustCompile("")}
	flag.IntVar(&o.rounds, "rounds", 3, "rounds to take the median of")
	flag.DurationVar(&o.time, "time", 1500*time.Millisecond, "length of a trial of throughput")
	flag.DurationVar(&o.latencyTime, "latency-time", 4*time.Second, "length of a trial of latency")
	flag.IntVar(&o.limitedWrites, "limited-writes", 550, "writes to make against each limit of 20 a second")
	flag.IntVar(&o.small, "small", 10_000, "operations in the small journal")
	flag.IntVar(&o.large, "large", 1_000_000, "operations in the large journal")
	flag.StringVar(&o.dir, "dir", os.TempDir(), "`folder` for the journals, on the disk to be measured")
	flag.StringVar(&o.postgres, "postgres", "", "`DSN` of a database in which to make and drop schemas (default $"+envPostgres+")")
	flag.StringVar(&o.cpuProfile, "cpuprofile", "", "write the last trial's CPU profile to this `file`")
	flag.TextVar(o.only, "only", o.only, "run the tables whose titles match this `regexp`")
	flag.TextVar(o.contenders, "contenders", o.contenders, "run net/http, the floor and the contenders that match this `regexp`")
	flag.Parse()
	o.postgres = cmp.Or(o.postgres, os.Getenv(envPostgres))
	switch {
	case flag.NArg() > 0:
		return errors.New("it takes no arguments")
	case min(o.rounds, o.small, o.large) < 1:
		return errors.New("-rounds, -small and -large must be positive")
	case min(o.time, o.latencyTime) <= 0:
		return errors.New("-time and -latency-time must be positive")
	case o.limitedWrites <= 20:
		return errors.New("-limited-writes must be above 20, or no write meets the limit")
	}
	return measure(ctx, o, os.Stdout)
}

const envPostgres = "ONCEHTTP_TEST_POSTGRES"

func measure(ctx context.Context, o options, out io.Writer) error {
	dir, err := os.MkdirTemp(o.dir, "oncehttp-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	server, err := startServer(ctx)
	if err != nil {
		return err
	}
	defer server.stop()

	b := &bench{options: o, server: server, out: out}
	b.dir = dir
	for _, table := range b.tables() {
		if !o.only.MatchString(table.title) {
			continue
		}
		fmt.Fprintf(out, "\n%s\n", table.title)
		if err := table.fill(ctx); err != nil {
			return fmt.Errorf("%s: %w", table.title, err)
		}
	}
	return nil
}
