// Ingest sends a file of deals to an API so that each is created once, however
// often the network fails or the job is killed and run again.
//
// With no arguments it proves that against a sandbox on this machine:
//
//	go run ./examples/ingest
//
// With flags it does the job for real:
//
//	export INGEST_API_KEY=...
//	go run ./examples/ingest -url https://api.example.com/v1/deals -file deals.jsonl -journal state/ingest.db
//
// Start with job.go, which holds all the use of oncehttp. The demonstration is in
// demo.go, and deals.go reads the file.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/oncehttp/oncehttp/profile"
)

const usage = `Usage:
  ingest
        kill and restart a job against a sandbox, and count what it created
  ingest -url URL -file DEALS.jsonl -journal PATH [flags]
        create each deal once; run it again to finish what is not done

Environment:
  INGEST_API_KEY  sent as X-API-Key
  INGEST_TOKEN    sent as a bearer token

Flags:
`

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, os.Args[1:], os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "ingest:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, out io.Writer) error {
	if len(args) == 0 {
		return demo(ctx, out)
	}
	j, err := parseFlags(args)
	if err != nil {
		return err
	}
	return j.run(ctx, out)
}

func parseFlags(args []string) (job, error) {
	j := job{header: headerFromEnv()}
	flags := flag.NewFlagSet("ingest", flag.ExitOnError)
	flags.StringVar(&j.url, "url", "", "the `URL` to POST each deal to")
	flags.StringVar(&j.file, "file", "", "a JSON Lines `file` with one deal on each line")
	flags.StringVar(&j.journal, "journal", "", "the journal's `path`; keep the file, and give the same one on every run")
	flags.StringVar(&j.idField, "id", "id", "the `field` that identifies a deal")
	flags.IntVar(&j.retry.MaxAttempts, "attempts", 8, "the most attempts for each deal")
	flags.DurationVar(&j.retry.MinWait, "wait", 200*time.Millisecond, "the least wait before a retry")
	profiles := strings.Join(profile.Names(), ", ")
	name := flags.String("profile", "banklyze", "the `API`: "+profiles)
	flags.Usage = func() {
		fmt.Fprint(flags.Output(), usage)
		flags.PrintDefaults()
	}
	_ = flags.Parse(args) // it exits on an error

	var known bool
	j.profile, known = profile.Lookup(*name)
	switch {
	case flags.NArg() > 0:
		return job{}, fmt.Errorf("unexpected argument %q; see -help", flags.Arg(0))
	case j.url == "" || j.file == "" || j.journal == "":
		return job{}, errors.New("-url, -file and -journal are all needed; see -help")
	case j.retry.MaxAttempts < 1 || j.retry.MinWait <= 0:
		return job{}, errors.New("-attempts and -wait must be above zero")
	case !known:
		return job{}, fmt.Errorf("there is no profile %q; choose from %s", *name, profiles)
	}
	return j, checkURL(j.url, j.profile)
}

// checkURL refuses a route where no key would make a retry safe.
func checkURL(raw string, p profile.Profile) error {
	u, err := url.Parse(raw)
	if err != nil || !isWebAddress(u) {
		return errors.New("-url must look like https://api.example.com/v1/deals")
	}
	if protection, _ := p.Route(http.MethodPost, u.EscapedPath()); protection != profile.Protected {
		return fmt.Errorf("%s does not honour keys on POST %q; check -url and -profile", p.Name, u.Path)
	}
	return nil
}

func isWebAddress(u *url.URL) bool {
	return u.Hostname() != "" && (u.Scheme == "https" || u.Scheme == "http")
}

// headerFromEnv keeps credentials out of the shell's history and the process list.
func headerFromEnv() http.Header {
	h := http.Header{"Content-Type": {"application/json"}}
	if key := strings.TrimSpace(os.Getenv("INGEST_API_KEY")); key != "" {
		h.Set("X-API-Key", key)
	}
	if token := strings.TrimSpace(os.Getenv("INGEST_TOKEN")); token != "" {
		h.Set("Authorization", "Bearer "+token)
	}
	return h
}
