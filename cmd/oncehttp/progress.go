package main

import (
	"fmt"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/outcome"
)

// progress is a bar on standard error, if that is a terminal.
type progress struct {
	bar    *progressbar.ProgressBar // nil: no terminal
	shared bool                     // results go to the terminal too
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

func newProgress(total int) progress {
	if !isTerminal(os.Stderr) || os.Getenv("TERM") == "dumb" {
		return progress{}
	}
	p := progress{shared: isTerminal(os.Stdout)}
	throttle := 100 * time.Millisecond
	if p.shared {
		throttle = 0 // each result wipes the bar
	}
	p.bar = progressbar.NewOptions(total,
		progressbar.OptionSetWriter(os.Stderr),
		progressbar.OptionSetWidth(20),
		progressbar.OptionShowCount(),
		progressbar.OptionShowIts(),
		progressbar.OptionSetItsString("records"),
		progressbar.OptionThrottle(throttle),
		progressbar.OptionSetRenderBlankState(true),
		progressbar.OptionClearOnFinish(),
	)
	return p
}

// A bar that cannot be drawn is no reason to stop, so its errors are dropped.

func (p progress) print(r outcome.Result) error {
	if p.shared {
		p.wipe()
	}
	if err := printJSON(r); err != nil {
		return fmt.Errorf("standard output failed: %w", err)
	}
	if p.bar != nil {
		_ = p.bar.Add(1)
	}
	return nil
}

func (p progress) wipe() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}
