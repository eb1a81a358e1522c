package fingerprint

// Most members of most bodies are a short name and a short scalar, both of which
// encode as themselves. This file finds those in one look at the window. Whatever it
// declines, errors included, is left to the grammar in scan.go.

// verbatimMember consumes the next member if it is of that kind.
func (in *input) verbatimMember() (name, value []byte, ok bool) {
	in.next()
	p := in.buf[in.pos:]
	n := stringLen(p)
	if n == 0 || n > maxInline || n+2 >= len(p) || p[n] != ':' {
		return nil, nil, false
	}
	start := n + 1
	if p[start] == ' ' {
		start++
	}
	v := scalarLen(p[start:])
	if v == 0 || v > maxInline {
		return nil, nil, false
	}
	in.pos += start + v
	return p[:n], p[start : start+v], true
}

// stringLen returns the length of the string without escapes that starts p, or 0.
func stringLen(p []byte) int {
	if len(p) == 0 || p[0] != '"' {
		return 0
	}
	if n := 1 + plainLen(p[1:min(len(p), maxInline)]); n < len(p) && p[n] == '"' {
		return n + 1
	}
	return 0
}

// scalarLen is stringLen for literals and plain decimals too. p is not empty.
func scalarLen(p []byte) int {
	switch p[0] {
	case '"':
		return stringLen(p)
	case 't':
		return wordLen(p, "true")
	case 'f':
		return wordLen(p, "false")
	case 'n':
		return wordLen(p, "null")
	}
	return decimalLen(p)
}

func wordLen(p []byte, word string) int {
	if len(p) < len(word) || string(p[:len(word)]) != word {
		return 0
	}
	return len(word)
}

func decimalLen(p []byte) int {
	first := 0
	if p[0] == '-' {
		first = 1
	}
	n := digitsEnd(p, first)
	if n == first || p[first] == '0' && n > first+1 {
		return 0
	}
	if n < len(p) && p[n] == '.' {
		point := n
		if n = digitsEnd(p, point+1); n == point+1 {
			return 0
		}
	}
	if n == len(p) || p[n] == 'e' || p[n] == 'E' { // it may go on
		return 0
	}
	return n
}

// digitsEnd returns where the run of digits that starts at p[i] ends.
func digitsEnd(p []byte, i int) int {
	for i < len(p) && p[i]-'0' <= 9 {
		i++
	}
	return i
}
