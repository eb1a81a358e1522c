package terminal

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
)

// Lines names line numbers in few words, as in "lines 2-9, 12 and 40 more".
type Lines struct {
	// Most is how many ranges are spelled out. Zero means ten.
	Most int

	ranges []lineRange
	more   int // lines beyond those
}

type lineRange struct{ first, last int }

// Add takes numbers in rising order.
func (l *Lines) Add(line int) {
	n := len(l.ranges)
	extendsLast := n > 0 && l.more == 0 && line <= l.ranges[n-1].last+1
	switch {
	case extendsLast:
		l.ranges[n-1].last = line
	case n < cmp.Or(l.Most, 10):
		l.ranges = append(l.ranges, lineRange{line, line})
	default:
		l.more++
	}
}

func (l *Lines) String() string {
	var words []string
	for _, r := range l.ranges {
		if r.first == r.last {
			words = append(words, strconv.Itoa(r.first))
		} else {
			words = append(words, fmt.Sprintf("%d-%d", r.first, r.last))
		}
	}
	text := strings.Join(words, ", ")
	switch {
	case l.more > 0:
		return fmt.Sprintf("lines %s and %d more", text, l.more)
	case strings.ContainsAny(text, ",-"):
		return "lines " + text
	}
	return "line " + text
}
