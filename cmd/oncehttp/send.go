package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"os"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"github.com/oncehttp/oncehttp"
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

// send is the pipeline: it reads and plans the whole input, sends it, and reports.
func (f *sendFlags) send(cmd *cobra.Command, path string) error {
	s, err := f.load(cmd)
	if err != nil {
		return err
	}
	stopSaving := saveMemory()
	in, err := plan.Open(path, f.input)
	if err != nil {
		return nothingSent(err)
	}
	defer in.Close()
	runtime.GC() // the check's list of IDs is garbage now
	files, err := f.createFiles(in, path, s)
	if err != nil {
		return nothingSent(err)
	}
	defer files.Close()

	open := s.Location.Open
	if f.run.DryRun {
		open = s.Location.OpenOrEmpty
	}
	journal, err := s.OpenJournal(cmd.Context(), open)
	if err != nil {
		return nothingSent(err)
	}
	defer closeJournal(journal)
	s, journaled, err := f.settleProfile(cmd, journal, in, s)
	if err != nil {
		return nothingSent(err)
	}
	run, err := send.Prepare(cmd.Context(), in, journal, s, f.run)
	if err != nil {
		return nothingSent(err)
	}
	stopSaving()
	say("journal: %s", s.Location)
	sayEach("warning", run.Warnings)
	sayEach("note", in.File.Notes())
	sayEach("note", run.Notes)
	sayWhatARerunDoes(in, s, journaled)

	sum := &summary{flags: f, settings: s, records: in.Count, journaled: journaled, next: commands{cmd, s.Location}}
	watcher := &watcher{summary: sum, files: files, view: newView(in.Count)}
	stopper := send.NewStopper(cmd.Context(), stderr)
	run.Send(stopper, watcher)
	stopper.Release()
	watcher.view.end()
	if cause := stopper.Cause(); cause != nil {
		say("stopped: %s", s.Headers.Scrub(outcome.Describe(cause)))
	}

	if !f.run.DryRun {
		if err := files.Finish(); err != nil {
			sayError(err)
			sum.Incomplete = true
		}
	}
	sum.sayCounts()
	if !watcher.view.person {
		sum.sayFirstFaults()
	}
	sum.advise()
	return sum.exitCode()
}

// saveMemory keeps the peak low until stop is called. Most of a run's memory is what the
// checks hold, and by default the heap would grow to twice that size.
func saveMemory() (stop func()) {
	usual := debug.SetGCPercent(40)
	return func() { debug.SetGCPercent(usual) }
}

// createFiles keeps --results and --rejects off every file that the command reads.
func (f *sendFlags) createFiles(in *plan.Input, path string, s client.Settings) (*report.Writer, error) {
	paths := f.files
	paths.Keep = []string{path, string(s.Location), f.Profile}
	for _, header := range f.Headers {
		if file, ok := strings.CutPrefix(header, "@"); ok {
			paths.Keep = append(paths.Keep, file)
		}
	}
	files, err := report.Create(paths, in.File)
	if err != nil {
		return nil, err
	}
	_, err = os.Stat(paths.Results)
	replacesResults := err == nil && !f.run.DryRun && !files.Merges()
	if replacesResults && s.NoBodies {
		files.Close()
		return nil, fmt.Errorf("with --no-bodies, %s may be the only copy of its responses; give --results another name", paths.Results)
	}
	return files, nil
}

// settleProfile returns the settings with the profile to use, and whether the run's
// writes are journaled under it. Keys matter only to those that are, and to PUTs that go
// to one URL: such an API may well create a record of each.
func (f *sendFlags) settleProfile(cmd *cobra.Command, j *oncehttp.Journal, in *plan.Input, s client.Settings) (_ client.Settings, journaled bool, err error) {
	journaled, err = send.IsJournaled(cmd.Context(), in, s)
	mayCreate := in.Method == http.MethodPut && len(in.URL.Fields()) == 0
	keysMatter := journaled || mayCreate
	if err != nil || !keysMatter || !s.AssumesProfile() {
		return s, journaled, err
	}
	s, err = chooseProfile(cmd, j, s, in.FirstURL, !f.run.DryRun)
	if err != nil {
		return s, false, err
	}
	if err := refuseOneKey(s); err != nil {
		return s, false, err
	}
	journaled, err = send.IsJournaled(cmd.Context(), in, s)
	return s, journaled, err
}

// sayWhatARerunDoes tells what the user might not expect.
func sayWhatARerunDoes(in *plan.Input, s client.Settings, journaled bool) {
	if !journaled {
		say("note: this %s counts as safe to repeat, or as a sign-in, so it has no key and is not journaled: a rerun sends every record again", in.Method)
		return
	}
	if in.IDField == "" && in.Batch.Size == 0 {
		say("note: with no --id, a record that is edited later counts as a new one")
	}
	sayProtection(s, in.Method, in.FirstURL)
}

// A watcher hands what a run tells to the summary, the files and the screen.
type watcher struct {
	summary *summary
	files   *report.Writer
	view    *view
}

func (w *watcher) Record(r outcome.Report) error {
	w.summary.Add(r)
	err := errors.Join(w.files.Add(report.RowOf(r)), w.view.show(r.Result))
	if err != nil {
		w.summary.Incomplete = true
	}
	return err
}

func (w *watcher) Waiting(wait oncehttp.Wait) {
	w.summary.rate = cmp.Or(wait.Rate, w.summary.rate)
	w.view.showWait(wait.Duration)
}

func (w *watcher) Warn(text string) { w.view.warn(text) }
