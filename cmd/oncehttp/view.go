package main

import (
	"cmp"
	"fmt"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
)

// A view shows a run as it goes. A pipe gets a JSON line for each record, and a
// person gets a bar and the rows that need attention. A bar that cannot be drawn is no
// reason to stop, so its errors are dropped.
type view struct {
	person bool                     // standard output is a terminal
	bar    *progressbar.ProgressBar // invisible unless standard error is one

	finished int       // records so far
	drawn    time.Time // when the bar last took that number
	// waitEnds is when the last wait for the provider should be over. It is zero unless the
	// bar says that the run is waiting.
	waitEnds time.Time

	attention int // rows so far that went wrong
	samples   int // requests so far of a dry run
}

// A person is shown only so many of each.
const (
	mostAttention = 20
	mostSamples   = 3
)

func newView(total int) *view {
	bar := progressbar.NewOptions(total,
		progressbar.OptionSetVisibility(isTerminal(os.Stderr) && os.Getenv("TERM") != "dumb"),
		progressbar.OptionSetWriter(os.Stderr),
		progressbar.OptionSetWidth(20),
		progressbar.OptionShowCount(),
		progressbar.OptionShowIts(),
		progressbar.OptionSetItsString("records"),
		progressbar.OptionSetRenderBlankState(true),
		progressbar.OptionClearOnFinish(),
		progressbar.OptionShowDescriptionAtLineEnd(),
	)
	return &view{person: isTerminal(os.Stdout), bar: bar}
}

func (v *view) show(r outcome.Result) error {
	err := v.print(r)
	v.advance()
	if err != nil {
		return fmt.Errorf("standard output failed: %w", err)
	}
	return nil
}

// advance draws ten times a second at most. The bar's own throttle is not used for that,
// since it would also swallow the news of a wait.
func (v *view) advance() {
	v.finished++
	if time.Since(v.drawn) < 100*time.Millisecond {
		return
	}
	v.drawn = time.Now()
	// Under a steady limit one wait follows another, and the words should not flicker.
	if !v.waitEnds.IsZero() && time.Since(v.waitEnds) > time.Second {
		v.waitEnds = time.Time{}
		v.bar.Describe("")
	}
	_ = v.bar.Set(v.finished)
}

func (v *view) showWait(wait time.Duration) {
	if v.waitEnds.IsZero() {
		_ = v.bar.Set(v.finished)
		v.bar.Describe("waiting for the provider")
	}
	if ends := time.Now().Add(wait); ends.After(v.waitEnds) {
		v.waitEnds = ends
	}
}

func (v *view) print(r outcome.Result) error {
	if !v.person {
		return printJSON(r)
	}
	text := v.describe(r)
	if text == "" {
		return nil
	}
	_ = v.bar.Clear()
	defer v.redraw()
	_, err := fmt.Fprintln(stdout, text)
	return err
}

// describe returns "" for a row that a person need not see.
func (v *view) describe(r outcome.Result) string {
	row := fmt.Sprintf("line %d", r.Line)
	if r.ID != "" {
		row += " (" + terminal.OneLine(r.ID) + ")"
	}
	// Only the first record of a batch has its body.
	showsRequest := r.Outcome == outcome.WouldSend && (r.Batch == 0 || r.Body != nil)
	switch {
	case r.Outcome.ExitCode() != outcome.ExitDone:
		v.attention++
		if v.attention <= mostAttention {
			return fmt.Sprintf("%s: %s: %s", row, r.Outcome.Words(), r.Brief())
		}
	case showsRequest:
		v.samples++
		if v.samples <= mostSamples {
			body := terminal.Shorten(cmp.Or(string(r.Body), "(no body)"), 800)
			return fmt.Sprintf("%s: would send to %s\n  %s", row, terminal.OneLine(r.URL), terminal.OneLine(body))
		}
	}
	return ""
}

func (v *view) warn(text string) {
	_ = v.bar.Clear()
	say("warning: %s", text)
	v.redraw()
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
