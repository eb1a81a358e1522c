package shape

import (
	"errors"
	"fmt"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
)

// onLine gives err a line, unless it is nil or has one.
func onLine(line int, err error) error {
	if _, located := errors.AsType[*read.Error](err); err == nil || located {
		return err
	}
	return &read.Error{Line: line, Cause: err.Error()}
}

// A question is a fault that --skip-lines or --keep-lines settles.
type question struct{ fault *read.Error }

func ask(line int, format string, args ...any) error {
	return question{&read.Error{Line: line, Cause: fmt.Sprintf(format, args...)}}
}

func (q question) Error() string { return q.fault.Error() }
func (q question) Unwrap() error { return q.fault }

const (
	maxFaults = 20  // that one check shows
	maxSpans  = 200 // of lines, in a flag to paste
)

// faults are what one check found.
type faults struct {
	shown []error // the first few
	count int

	// Every question is counted, so that one flag can answer them all.
	questions  int
	questioned read.Lines
}

func (f *faults) add(fault error) {
	f.count++
	if f.count <= maxFaults {
		f.shown = append(f.shown, fault)
	}
	if q, isQuestion := errors.AsType[question](fault); isQuestion {
		f.questions++
		f.questioned.Add(q.fault.Line)
	}
}

// enough reports whether reading on would add nothing to the message.
func (f *faults) enough() bool {
	return f.count-f.questions > maxFaults || len(f.questioned) > maxSpans
}

func (f *faults) err() error {
	switch f.count {
	case 0:
		return nil
	case 1:
		return f.shown[0]
	}
	return f
}

func (f *faults) Unwrap() []error { return f.shown }

func (f *faults) Error() string {
	var b strings.Builder
	if f.count > maxFaults {
		fmt.Fprintf(&b, "more than %d faults; the first are:", maxFaults)
	} else {
		fmt.Fprintf(&b, "%d faults:", f.count)
	}
	for _, fault := range f.shown {
		fmt.Fprintf(&b, "\n  %v", fault)
	}
	switch {
	case len(f.questioned) > maxSpans:
		fmt.Fprintf(&b, "\nthere are too many such rows to list; if all are records, pass --keep-lines with a range, from line %d to the last record",
			f.questioned[0].First)
	case f.questions > 1:
		fmt.Fprintf(&b, "\nfor all %d rows in question, pass --skip-lines %s to leave them out, or --keep-lines %[2]s to send them",
			f.questions, f.questioned)
	}
	return b.String()
}
