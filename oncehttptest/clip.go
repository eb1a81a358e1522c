package oncehttptest

import "strings"

const maxRun = 1 << 10

// A clipper finds the bytes that JSON is just as valid without: those after the
// first maxRun of a string, or of a run of digits or white space.
type clipper struct {
	run      int32 // stops at maxRun+1
	escape   int8  // the most bytes that the current escape has left
	inString bool
	broken   bool // by a bad escape, which the decoder may not get to see
	digits   bool // what the run is of, outside a string
}

// span takes the longest start of chunk that is all surplus, or all needed.
func (c *clipper) span(chunk []byte) (n int, surplus bool) {
	for i, b := range chunk {
		if surplus && c.inString && c.escape == 0 && b >= ' ' && b != '"' && b != '\\' {
			continue // the bulk of a large upload
		}
		next := c.after(b)
		if i > 0 && surplus != (next.run > maxRun) {
			return i, surplus
		}
		*c, surplus = next, next.run > maxRun
	}
	return len(chunk), surplus
}

func (c clipper) after(b byte) clipper {
	digit := b >= '0' && b <= '9'
	switch {
	case c.escape == 5 && strings.IndexByte(`"\/bfnrt`, b) >= 0:
		c.escape = 0 // the run stands still, so an escape is kept or dropped whole
	case c.escape == 5 && b == 'u', c.escape > 0 && c.escape < 5 && strings.IndexByte("0123456789abcdefABCDEF", b) >= 0:
		c.escape--
	case c.escape > 0:
		c.broken = true
	case b == '"':
		c.inString, c.run = !c.inString, 0
	case c.inString && b == '\\':
		c.escape, c.run = 5, c.run+1
	case c.inString && b >= ' ', !c.inString && digit && c.digits, !c.inString && isSpace(b) && !c.digits:
		c.run++
	default:
		c.run, c.digits = 0, digit
	}
	c.run = min(c.run, maxRun+1)
	return c
}

func isSpace(b byte) bool { return b == ' ' || b == '\t' || b == '\n' || b == '\r' }
