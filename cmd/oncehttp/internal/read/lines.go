package read

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Lines is a set of line numbers, written as "5" or "2-3,9". A *Lines can be the
// value of a flag.
type Lines []Span

// A Span is a run of lines, with both of its ends.
type Span struct{ First, Last int }

// Has reports whether line is in the set.
func (l Lines) Has(line int) bool {
	return slices.ContainsFunc(l, func(s Span) bool { return s.First <= line && line <= s.Last })
}

// Shared returns a line that is in both sets, or zero.
func (l Lines) Shared(other Lines) int {
	for _, span := range slices.Concat(l, other) {
		if l.Has(span.First) && other.Has(span.First) {
			return span.First
		}
	}
	return 0
}

// Add takes a line that comes after all the others.
func (l *Lines) Add(line int) {
	last := len(*l) - 1
	if last >= 0 && (*l)[last].Last == line-1 {
		(*l)[last].Last = line
		return
	}
	*l = append(*l, Span{line, line})
}

// Set adds the lines that text names.
func (l *Lines) Set(text string) error {
	for part := range strings.SplitSeq(text, ",") {
		from, to, isRange := strings.Cut(part, "-")
		if !isRange {
			to = from
		}
		first, firstErr := strconv.Atoi(strings.TrimSpace(from))
		last, lastErr := strconv.Atoi(strings.TrimSpace(to))
		if firstErr != nil || lastErr != nil || first < 1 || last < first {
			return errors.New("want line numbers from 1, such as 5 or 2-3,9")
		}
		*l = append(*l, Span{first, last})
	}
	return nil
}

// String returns the set in the form that Set takes.
func (l Lines) String() string {
	parts := make([]string, len(l))
	for i, span := range l {
		if span.First == span.Last {
			parts[i] = strconv.Itoa(span.First)
		} else {
			parts[i] = fmt.Sprintf("%d-%d", span.First, span.Last)
		}
	}
	return strings.Join(parts, ",")
}

// Type names the value in a command's help.
func (Lines) Type() string { return "lines" }
