package main

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/report"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
)

func newSend() *cobra.Command {
	var f sendFlags
	cmd := &cobra.Command{
		Use:   "send FILE --url URL",
		Short: "Send each record of a file once",
		Long: `Send each record of a CSV, TSV, Excel, JSON or JSON Lines file once. The file
"-" is standard input.

The whole input is checked before anything is sent. Running the same command
again sends only what is not done. A terminal shows progress and the rows that
need attention. A pipe gets one JSON line a record.`,
		Example: `  export ONCEHTTP_HEADERS="X-API-Key: $API_KEY"
  oncehttp send deals.xlsx --url https://api.example.com/v1/deals --id ref \
    --map 'Company=business.name' --number amount --results done.csv
  oncehttp send done.csv --id ref -F 'file=@{pdf}' -F document_type=statement \
    --url 'https://api.example.com/v1/deals/{response.id}/documents'`,
		Args: wantArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return f.send(cmd, args[0]) },
	}
	f.addTo(cmd)
	return cmd
}

func (f *sendFlags) send(cmd *cobra.Command, path string) error {
	s, err := f.Load()
	if err == nil {
		err = f.complete(cmd, s)
	}
	if err != nil {
		return err
	}
	in, err := openInput(path, f.input)
	if err != nil {
		return nothingSent(err)
	}
	defer in.Close()
	files, err := f.createFiles(in, path, s)
	if err != nil {
		return nothingSent(err)
	}
	defer files.Close()
	run, err := send.Open(cmd.Context(), in, s, f.run)
	if err != nil {
		return nothingSent(err)
	}
	defer closeJournal(run)
	say("journal: %s", s.Location)
	for _, warning := range run.Warnings() {
		say("warning: %s", warning)
	}
	journaled := run.Journaled(cmd.Context())
	sayNotes(in, s, journaled)

	stopper, view := send.NewStopper(cmd.Context(), stderr), newView(in.Count)
	tally := run.Send(stopper, func(r send.Report) error {
		row := report.Row{Index: r.Index, Copy: r.Copy, Outcome: string(r.Outcome), Error: r.Error, Status: r.Status, Response: r.Response, Fixable: r.Fixable}
		return errors.Join(files.Add(row), view.show(r.Result))
	})
	stopper.Release()
	view.end()
	if cause := stopper.Cause(); cause != nil {
		say("stopped: %s", s.Headers.Scrub(outcome.Describe(cause)))
	}
	if !f.run.DryRun {
		if err := files.Finish(); err != nil {
			sayError(err)
			tally.Incomplete = true
		}
	}

	sum := summary{
		sendFlags: f, Tally: tally, left: in.Count - tally.Total, next: commands{cmd, s.Location},
		journaled: journaled, keepsRefusals: journaled && !s.Profile.ErrorsFreeKey && s.Profile.Window > 0,
	}
	if sum.sayCounts(); !view.person {
		sum.sayFirstFaults()
	}
	if sum.advise(); sum.left > 0 {
		return outcome.ExitUnfinished
	}
	return tally.ExitCode()
}

// openInput keeps the peak low. Most of a run's memory is the check's list of IDs,
// and by default the heap would grow to twice its size.
func openInput(path string, spec plan.Spec) (*plan.Input, error) {
	defer debug.SetGCPercent(debug.SetGCPercent(40))
	defer runtime.GC()
	return plan.Open(path, spec)
}

func nothingSent(err error) error {
	if strings.Contains(err.Error(), "\n") {
		return fmt.Errorf("%w\nnothing was sent", err)
	}
	return fmt.Errorf("%w; nothing was sent", err)
}

// createFiles keeps --results and --rejects off every file that the command reads.
func (f *sendFlags) createFiles(in *plan.Input, path string, s client.Settings) (*report.Writer, error) {
	paths := f.files
	if _, err := os.Stat(paths.Results); err == nil && s.NoBodies && !f.run.DryRun {
		return nil, fmt.Errorf("with --no-bodies, %s may be the only copy of its responses; give --results another name", paths.Results)
	}
	paths.Keep = []string{path, string(s.Location), f.Profile}
	for _, header := range f.Headers {
		if file, ok := strings.CutPrefix(header, "@"); ok {
			paths.Keep = append(paths.Keep, file)
		}
	}
	return report.Create(paths, in.File)
}
