package main

import (
	"cmp"
	"fmt"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
)

// A view shows a run as it goes. A pipe gets a JSON line for each record, and a
// person gets a bar and the rows that need attention.
type view struct {
	person bool                     // standard output is a terminal
	bar    *progressbar.ProgressBar // invisible unless standard error is one

	attention, samples int // rows so far
}

const (
	mostAttention = 20
	mostSamples   = 3
)

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

func newView(total int) *view {
	bar := progressbar.NewOptions(total,
		progressbar.OptionSetVisibility(isTerminal(os.Stderr) && os.Getenv("TERM") != "dumb"),
		progressbar.OptionSetWriter(os.Stderr),
		progressbar.OptionSetWidth(20),
		progressbar.OptionShowCount(),
		progressbar.OptionShowIts(),
		progressbar.OptionSetItsString("records"),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionSetRenderBlankState(true),
		progressbar.OptionClearOnFinish(),
	)
	return &view{person: isTerminal(os.Stdout), bar: bar}
}

func (v *view) show(r outcome.Result) (err error) {
	if !v.person {
		err = printJSON(r)
	} else if text := v.describe(r); text != "" {
		_ = v.bar.Clear()
		_, err = fmt.Fprintln(stdout, text)
		v.redraw()
	}
	_ = v.bar.Add(1) // a bar that cannot be drawn is no reason to stop
	if err != nil {
		return fmt.Errorf("standard output failed: %w", err)
	}
	return nil
}

// describe returns "" for a row that a person need not see.
func (v *view) describe(r outcome.Result) string {
	row := fmt.Sprintf("line %d", r.Line)
	if r.ID != "" {
		row += " (" + terminal.OneLine(r.ID) + ")"
	}
	switch {
	case r.Outcome.ExitCode() != outcome.ExitDone:
		if v.attention++; v.attention <= mostAttention {
			return fmt.Sprintf("%s: %s\n  %s", row, r.Outcome.Words(), terminal.OneLine(r.Brief()))
		}
	case r.Outcome == outcome.WouldSend && (r.Batch == 0 || r.Body != nil):
		if v.samples++; v.samples <= mostSamples {
			body := terminal.Shorten(cmp.Or(string(r.Body), "(no body)"), 800)
			return fmt.Sprintf("%s: would send to %s\n  %s", row, terminal.OneLine(r.URL), terminal.OneLine(body))
		}
	}
	return ""
}

// redraw does not wait for the bar's next turn, which may be a slow request away.
func (v *view) redraw() {
	if !v.bar.IsFinished() {
		fmt.Fprint(os.Stderr, v.bar.String())
	}
}

func (v *view) end() {
	_ = v.bar.Clear()
	if v.samples > mostSamples {
		say("… and %s; a pipe gets them all, as JSON.", terminal.Plural(v.samples-mostSamples, "more request"))
	}
	if v.attention > mostAttention {
		say("… and %s to look at; --results FILE.csv or a pipe gets them all.", terminal.Plural(v.attention-mostAttention, "more row"))
	}
}
