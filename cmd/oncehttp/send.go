package main

import (
	"errors"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/batch"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/input"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/outcome"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/stop"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/target"
)

type sendFlags struct {
	clientFlags
	url   string
	input input.Spec
	run   batch.Options
}

func newSend() *cobra.Command {
	var f sendFlags
	cmd := &cobra.Command{
		Use:   "send FILE --url URL",
		Short: "Post each record of a file once",
		Long: `Post each record of a CSV, TSV, JSON or JSON Lines file ("-" is standard input).

The whole input is checked before anything is sent. Running the same command
again sends only what is not done. Standard output has one JSON line a record,
and standard error a summary.`,
		Example: `  export ONCEHTTP_HEADERS="X-API-Key: $API_KEY"
  oncehttp send deals.csv --url https://api.example.com/v1/deals --id ref --number amount --dry-run
  oncehttp send notes.jsonl --url 'https://api.example.com/v1/users/{user}/notes' --id ref --rate 5
  oncehttp send leads.csv --url https://api.example.com/v1/ingest --batch 100 --wrap applications --batch-id march`,
		Args: wantArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return f.send(cmd, args[0]) },
	}
	flags := cmd.Flags()
	flags.StringVar(&f.url, "url", "", "the `URL` to post to; {field} is filled from the record")
	flags.StringVar(&f.input.IDField, "id", "", "the `FIELD` that names each record's operation (default: its content does)")
	flags.BoolVar(&f.run.DryRun, "dry-run", false, "show what would be sent; send and record nothing")
	flags.IntVar(&f.run.Concurrency, "concurrency", 4, "send up to `N` requests at once")
	flags.Float64Var(&f.run.Rate, "rate", 0, "make at most `N` attempts a second (default: no limit)")
	flags.IntVar(&f.run.StopAfter, "stop-after", 5, "stop after `N` requests in a row fail on credentials or get no clear answer; 0 never stops")
	flags.IntVar(&f.input.Batch.Size, "batch", 0, "post `N` records a request")
	flags.StringVar(&f.input.Batch.Wrap, "wrap", "", "the `FIELD` that holds a batch's records")
	flags.StringVar(&f.input.Batch.ID, "batch-id", "", "the `ID` of this input, which names its batches")
	flags.BoolVar(&f.run.NewIdentity, "new-identity", false, "send records again that were sent with another --id, --batch or use of --scope")
	f.addOtherAccount(cmd)
	f.addTo(cmd)
	addInputFlags(cmd, &f.input.Records)
	must(cmd.MarkFlagRequired("url"))
	return cmd
}

func (f *sendFlags) check(s client.Settings) error {
	switch b := f.input.Batch; {
	case f.run.Concurrency < 1 || f.run.Concurrency > client.MaxConcurrency:
		return fmt.Errorf("--concurrency must be from 1 to %d", client.MaxConcurrency)
	case f.run.Rate < 0 || math.IsNaN(f.run.Rate) || f.run.StopAfter < 0 || f.input.Records.HeaderLine < 0:
		return errors.New("--rate, --stop-after and --header-line cannot be negative")
	case b != input.Batching{} && (b.Size < 1 || b.Wrap == "" || b.ID == ""):
		return errors.New("batches need all of --batch N, --wrap FIELD and --batch-id ID, with N at least 1")
	case b.Size > 0 && len(f.input.URL.Fields()) > 0:
		return errors.New("with --batch the URL cannot have a {field}, since a request holds many records")
	case s.HasKey():
		return fmt.Errorf("%s cannot be set, since each record needs its own key; use --id", s.Profile.Header)
	}
	return nil
}

func (f *sendFlags) send(cmd *cobra.Command, path string) error {
	s, err := f.Load()
	if err != nil {
		return err
	}
	if f.input.URL, err = target.Parse(f.url); err == nil {
		err = f.check(s)
	}
	if err != nil {
		return err
	}
	in, err := input.Open(path, f.input)
	if err != nil {
		return fmt.Errorf("%w; nothing was sent", err)
	}
	defer in.Close()
	run, err := batch.Open(cmd.Context(), in, s, f.run)
	if err != nil {
		return fmt.Errorf("%w; nothing was sent", err)
	}
	defer closeJournal(run)
	say("journal: %s", s.Location)
	sayNotes(in, s)

	stopper, view := stop.New(cmd.Context(), stderr), newProgress(in.Count)
	tally := run.Send(stopper, view.print)
	stopper.Release()
	view.wipe()
	if cause := stopper.Cause(); cause != nil {
		say("stopped: %s", s.Headers.Scrub(outcome.Describe(cause)))
	}
	return f.summarize(&tally, in.Count, commands{cmd, s.Location})
}
