package shape

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
)

// An Error is a fault in the input.
type Error struct {
	Line  int // zero if it concerns the whole file
	Cause string
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return e.Cause
	}
	return fmt.Sprintf("line %d: %s", e.Line, e.Cause)
}

// maxFaults is how many faults one check reports.
const maxFaults = 20

// faults are several errors in one input.
type faults []error

func (f faults) Unwrap() []error { return f }

func (f faults) Error() string {
	var b strings.Builder
	for _, err := range f[:min(len(f), maxFaults)] {
		fmt.Fprintf(&b, "\n  %v", err)
	}
	if len(f) > maxFaults {
		return fmt.Sprintf("more than %d faults; the first are:%s", maxFaults, &b)
	}
	return fmt.Sprintf("%d faults:%s", len(f), &b)
}

func (f faults) err() error {
	switch len(f) {
	case 0:
		return nil
	case 1:
		return f[0]
	}
	return f
}

func errorf(line int, format string, args ...any) error {
	return &Error{Line: line, Cause: fmt.Sprintf(format, args...)}
}

func tooLarge(line int) error {
	return errorf(line, "the record is larger than the limit of %d MiB, or has a quote that is never closed", MaxSize>>20)
}

// quote makes a value short enough, and safe, to show in a message.
func quote(s string) string { return strconv.Quote(terminal.Shorten(s, 60)) }
