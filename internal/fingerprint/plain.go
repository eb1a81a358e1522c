package fingerprint

// Most members are a short name and a short scalar, which encode as they are written. To
// take those straight from the input spares each a copy and a dozen calls. All
// else, and every error, is left to the grammar in scan.go.

// plainMember consumes the next member if it is of that kind, and all of it is at hand.
func (in *input) plainMember() (name, value []byte, ok bool) {
	in.next()
	rest := in.buf[in.pos:]
	name = plainString(rest)
	rest = rest[len(name):]
	if name == nil || len(rest) < len(": 0") || rest[0] != ':' {
		return nil, nil, false
	}
	rest = rest[1:]
	if rest[0] == ' ' {
		rest = rest[1:]
	}
	value = plainScalar(rest)
	if value == nil || len(name) > maxInline || len(value) > maxInline {
		return nil, nil, false
	}
	in.pos = len(in.buf) - len(rest) + len(value)
	return name, value, true
}

// plainString returns the string that starts p, or nil if there is none or it has an escape.
func plainString(p []byte) []byte {
	if len(p) == 0 || p[0] != '"' {
		return nil
	}
	end := 1 + plainLen(p[1:min(len(p), maxInline)])
	if end == len(p) || p[end] != '"' {
		return nil
	}
	return p[:end+1]
}

// plainScalar is plainString for literals and decimals too. It needs a byte to look at.
func plainScalar(p []byte) []byte {
	switch p[0] {
	case '"':
		return plainString(p)
	case 't':
		return plainWord(p, "true")
	case 'f':
		return plainWord(p, "false")
	case 'n':
		return plainWord(p, "null")
	default:
		return plainDecimal(p)
	}
}

func plainWord(p []byte, word string) []byte {
	if len(p) < len(word) || string(p[:len(word)]) != word {
		return nil
	}
	return p[:len(word)]
}

// plainDecimal takes a number with no sign and no exponent.
func plainDecimal(p []byte) []byte {
	end := digitsLen(p)
	if end == 0 || end > 1 && p[0] == '0' {
		return nil
	}
	if end < len(p) && p[end] == '.' {
		fraction := digitsLen(p[end+1:])
		if fraction == 0 {
			return nil
		}
		end += 1 + fraction
	}
	mayGoOn := end == len(p) || p[end] == 'e' || p[end] == 'E'
	if mayGoOn {
		return nil
	}
	return p[:end]
}

// digitsLen returns the number of digits that p starts with.
func digitsLen(p []byte) int {
	for i, c := range p {
		if c < '0' || c > '9' {
			return i
		}
	}
	return len(p)
}
