package read

import (
	"fmt"
	"strconv"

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

// Errorf returns an [*Error].
func Errorf(line int, format string, args ...any) error {
	return &Error{Line: line, Cause: fmt.Sprintf(format, args...)}
}

var tooLargeCause = fmt.Sprintf("the record is larger than the limit of %d MiB, or has a quote that is never closed", MaxSize>>20)

// TooLarge is the error for a record that is larger than [MaxSize].
func TooLarge(line int) error {
	return &Error{Line: line, Cause: tooLargeCause}
}

// Quote makes a value short enough, and safe, to show in a message.
func Quote(s string) string {
	return strconv.Quote(terminal.Shorten(s, 60))
}
