package oncehttptest

import "strings"

// maxRun is how much of a long token the decoder gets to see.
const maxRun = 1 << 10

// longestEscape is how many bytes follow the backslash in an escape such as \u00e9.
const longestEscape = 5

// A clipper finds the bytes that JSON is just as valid without: those after the
// first maxRun of a string, or of a run of digits or white space.
type clipper struct {
	run      int32 // the length of the current run, which stops growing at maxRun+1
	escape   int8  // the most bytes that the current escape has left
	inString bool
	inDigits bool // outside a string, the run is of digits and not of white space
	broken   bool // there was a bad escape, which the decoder may not get to see
}

// span takes the longest start of chunk that is all surplus, or all needed.
func (c *clipper) span(chunk []byte) (n int, surplus bool) {
	for i, b := range chunk {
		if surplus && c.isPlainText(b) {
			continue // This is the bulk of a large upload, and changes nothing.
		}
		next := c.after(b)
		tooLong := next.run > maxRun
		if i > 0 && tooLong != surplus {
			return i, surplus
		}
		*c = next
		surplus = tooLong
	}
	return len(chunk), surplus
}

// after returns the state that follows b.
func (c clipper) after(b byte) clipper {
	switch {
	case c.escape > 0:
		// The run stands still, so that an escape is kept or dropped whole.
		c.continueEscape(b)
	case b == '"':
		c.inString = !c.inString
		c.run = 0
	case c.inString && b == '\\':
		c.escape = longestEscape
		c.run++
	case c.continuesRun(b):
		c.run++
	default:
		c.inDigits = isDigit(b)
		c.run = 0
	}
	c.run = min(c.run, maxRun+1)
	return c
}

// continueEscape takes one of the bytes after a backslash.
func (c *clipper) continueEscape(b byte) {
	first := c.escape == longestEscape
	switch {
	case first && isOneOf(b, `"\/bfnrt`):
		c.escape = 0
	case first && b == 'u':
		c.escape--
	case !first && isOneOf(b, "0123456789abcdefABCDEF"):
		c.escape--
	default:
		c.broken = true
	}
}

func (c *clipper) continuesRun(b byte) bool {
	switch {
	case c.inString:
		return c.isPlainText(b)
	case c.inDigits:
		return isDigit(b)
	default:
		return isOneOf(b, " \t\n\r")
	}
}

// isPlainText reports whether b is part of a string, and stands for itself there.
func (c *clipper) isPlainText(b byte) bool {
	inText := c.inString && c.escape == 0
	return inText && b >= ' ' && b != '"' && b != '\\'
}

func isDigit(b byte) bool { return b >= '0' && b <= '9' }

func isOneOf(b byte, set string) bool { return strings.IndexByte(set, b) >= 0 }
