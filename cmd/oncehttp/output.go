package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/mitchellh/go-wordwrap"
	"golang.org/x/term"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
)

// All output goes through these, so that no server or file controls the terminal.
var (
	stdout = terminal.Writer{W: os.Stdout}
	stderr = terminal.Writer{W: os.Stderr}
)

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// say writes one line to standard error. A terminal gets it wrapped between words,
// unless it is indented, as a command to copy is.
func say(format string, args ...any) { sayTo(stderr, format, args...) }

func sayTo(w io.Writer, format string, args ...any) {
	line := terminal.OneLine(fmt.Sprintf(format, args...))
	width, _, err := term.GetSize(int(os.Stderr.Fd()))
	if err == nil && width > 0 && !strings.HasPrefix(line, " ") {
		line = wordwrap.WrapString(line, uint(width))
	}
	fmt.Fprintln(w, line)
}

// sayEach says each text after the same label, such as "note".
func sayEach(label string, texts []string) {
	for _, text := range texts {
		say("%s: %s", label, text)
	}
}

// sayError gives each of several faults a line. All but the first are indented, so
// that none can pass for another message.
func sayError(err error) {
	prefix := "oncehttp: "
	for line := range strings.SplitSeq(outcome.Describe(err), "\n") {
		say("%s%s", prefix, line)
		prefix = "  "
	}
}

func nothingSent(err error) error {
	if strings.Contains(err.Error(), "\n") {
		return fmt.Errorf("%w\nnothing was sent", err)
	}
	return fmt.Errorf("%w; nothing was sent", err)
}

// printJSON writes v as one line, in one write.
func printJSON(v any) error {
	enc := json.NewEncoder(stdout)
	enc.SetEscapeHTML(false)
	return enc.Encode(v)
}

// aWhile words a wait, rounded up to whole seconds.
func aWhile(d time.Duration) string {
	if d <= 0 {
		return "a little"
	}
	return (d + time.Second - 1).Truncate(time.Second).String()
}

func closeJournal(j io.Closer) {
	if err := j.Close(); err != nil {
		say("warning: %s", outcome.Describe(err))
	}
}
