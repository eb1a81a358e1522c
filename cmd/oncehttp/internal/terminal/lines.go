package terminal

import (
	"fmt"
	"strings"
)

// Lines names line numbers in few words, as in "lines 2-9, 12 and 40 more".
type Lines struct {
	ranges [][2]int
	more   int
}

// Add takes numbers in rising order.
func (l *Lines) Add(line int) {
	const most = 10
	switch n := len(l.ranges); {
	case n > 0 && l.more == 0 && line <= l.ranges[n-1][1]+1:
		l.ranges[n-1][1] = line
	case n < most:
		l.ranges = append(l.ranges, [2]int{line, line})
	default:
		l.more++
	}
}

func (l *Lines) String() string {
	var words []string
	for _, r := range l.ranges {
		if r[0] == r[1] {
			words = append(words, fmt.Sprint(r[0]))
		} else {
			words = append(words, fmt.Sprintf("%d-%d", r[0], r[1]))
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
