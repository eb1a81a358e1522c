package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/spf13/cobra"
	"golang.org/x/time/rate"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/records"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/target"
)

const maxConcurrency = 256

type sendFlags struct {
	clientFlags
	url, id     string
	input       records.Options
	batch       batching
	concurrency int
	rate        float64
	stopAfter   int
	dryRun      bool
	newIdentity bool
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
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	flags := cmd.Flags()
	flags.StringVar(&f.url, "url", "", "the `URL` to post to; {field} is filled from the record")
	flags.StringVar(&f.id, "id", "", "the `FIELD` that names each record's operation (default: its content does)")
	flags.StringArrayVar(&f.input.Numbers, "number", nil, "send this `COLUMN` as a number; repeat for more")
	flags.StringArrayVar(&f.input.Bools, "bool", nil, "send this `COLUMN` as true or false; repeat for more")
	flags.BoolVar(&f.dryRun, "dry-run", false, "show what would be sent; send and record nothing")
	flags.IntVar(&f.concurrency, "concurrency", 4, "send up to `N` requests at once")
	flags.Float64Var(&f.rate, "rate", 0, "make at most `N` attempts a second (default: no limit)")
	flags.IntVar(&f.stopAfter, "stop-after", 5, "stop after `N` requests in a row fail on credentials or get no clear answer; 0 never stops")
	flags.IntVar(&f.batch.size, "batch", 0, "post `N` records a request")
	flags.StringVar(&f.batch.wrap, "wrap", "", "the `FIELD` that holds a batch's records")
	flags.StringVar(&f.batch.id, "batch-id", "", "the `ID` of this input, which names its batches")
	flags.BoolVar(&f.newIdentity, "new-identity", false, "send records again that were sent with another --id, --batch or use of --scope")
	f.addOtherAccount(cmd)
	f.addTo(cmd)
	addInputFlags(cmd, &f.input)
	must(cmd.MarkFlagRequired("url"))
	return cmd
}

func addInputFlags(cmd *cobra.Command, opts *records.Options) {
	choiceFlag(cmd, &opts.Format, "format", "the input's syntax (default: by its content)",
		map[string]records.Format{"csv": records.CSV, "json": records.JSON})
	cmd.Flags().StringVar(&opts.Encoding, "encoding", "", "the `NAME` of the input's encoding, such as windows-1252, if not UTF-8 or UTF-16")
	choiceFlag(cmd, &opts.Delimiter, "delimiter", "what separates cells (default: by the header)",
		map[string]rune{"comma": ',', "semicolon": ';', "tab": '\t', "pipe": '|'})
	cmd.Flags().IntVar(&opts.HeaderLine, "header-line", 0, "the column names are on line `N` (default: the first, under any title)")
	choiceFlag(cmd, &opts.Decimal, "decimal", "the decimal mark of --number columns (default: by their values)",
		map[string]rune{"point": '.', "comma": ','})
	choiceFlag(cmd, &opts.Totals, "totals", "what to do with a row of totals (default: refuse the input)",
		map[string]records.Totals{"skip": records.SkipTotals, "send": records.SendTotals})
	completeWith(cmd, "encoding", []string{"utf-8", "utf-16le", "utf-16be", "windows-1250", "windows-1251", "windows-1252", "macintosh"})
}

func (f *sendFlags) check(s settings, url target.Template) error {
	switch b := f.batch; {
	case f.concurrency < 1 || f.concurrency > maxConcurrency:
		return fmt.Errorf("--concurrency must be from 1 to %d", maxConcurrency)
	case f.rate < 0 || math.IsNaN(f.rate) || f.stopAfter < 0 || f.input.HeaderLine < 0:
		return errors.New("--rate, --stop-after and --header-line cannot be negative")
	case b != batching{} && (b.size < 1 || b.wrap == "" || b.id == ""):
		return errors.New("batches need all of --batch N, --wrap FIELD and --batch-id ID, with N at least 1")
	case b.size > 0 && len(url.Fields()) > 0:
		return errors.New("with --batch the URL cannot have a {field}, since a request holds many records")
	case s.hasKey():
		return fmt.Errorf("%s cannot be set, since each record needs its own key; use --id", s.profile.Header)
	}
	return nil
}

func (f *sendFlags) run(cmd *cobra.Command, path string) error {
	ctx := cmd.Context()
	s, err := f.load()
	if err != nil {
		return err
	}
	url, err := target.Parse(f.url)
	if err == nil {
		err = f.check(s, url)
	}
	if err != nil {
		return err
	}
	in, err := openInput(path, f.input, f.id, url, f.batch)
	if err != nil {
		return fmt.Errorf("%w; nothing was sent", err)
	}
	defer in.close()

	r := &run{input: in, dryRun: f.dryRun, concurrency: f.concurrency, breaker: breaker{limit: f.stopAfter}}
	opts := clientOptions{open: s.location.open, named: cmp.Or(f.id, f.batch.id) != "", onAttempt: r.onAttempt}
	if f.dryRun {
		opts.open, r.concurrency = s.location.openOrEmpty, 1
	} else if f.rate > 0 {
		r.limiter = rate.NewLimiter(rate.Limit(f.rate), 1)
		opts.limiter = r.limiter
	}
	if r.client, err = newClient(ctx, s, opts); err != nil {
		return fmt.Errorf("%w; nothing was sent", err)
	}
	defer r.client.close()
	if err := r.checkHistory(ctx, f.newIdentity); err != nil {
		return fmt.Errorf("%s: %w; nothing was sent", in.name, err)
	}

	say("journal: %s", s.location)
	in.sayNotes(s.profile)
	r.start(ctx)
	return r.summarize(commands{cmd, s.location})
}
