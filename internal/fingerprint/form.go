package fingerprint

// percentLen is the length of an escape in a form.
const percentLen = len("%00")

// form encodes URL-encoded fields, leaving out those named in ignore.
// url.ParseQuery would hold every value whole, and drop the malformed ones.
func (e *encoder) form(out *span, ignore []string) error {
	s := e.stack.open()
	for !e.in.atEnd() {
		if e.in.accept('&') {
			continue
		}
		if err := e.formField(ignore); err != nil {
			return err
		}
	}
	e.stack.close(s, out)
	return nil
}

// formField adds a field to the innermost set, unless it is ignored.
func (e *encoder) formField(ignore []string) error {
	name := e.spanAt(0)
	e.in.formText(name, '=')
	if isAmong(name, ignore) {
		e.in.formValue(nil)
		return nil
	}
	m := e.stack.addName(name)

	value := e.spanAt(0)
	e.in.formValue(value)
	return e.stack.addValue(m, value)
}

// formValue consumes the '=' after a name and the value after that, if there are any.
func (in *input) formValue(out *span) {
	if in.accept('=') {
		in.formText(out, '&')
	}
}

// formText decodes and quotes the input up to stop or the end of the field.
func (in *input) formText(out *span, stop byte) {
	out.writeByte('"')
	for {
		b := in.peek(percentLen)
		if len(b) == 0 || b[0] == '&' || b[0] == stop {
			break
		}
		in.pos += writeFormPiece(out, b)
	}
	out.writeByte('"')
}

// writeFormPiece encodes the escape, the byte or the run of plain bytes that b starts with.
// It returns how many bytes of b that was.
func writeFormPiece(out *span, b []byte) int {
	if decoded, ok := percentEscape(b); ok {
		out.writeQuotedByte(decoded)
		return percentLen
	}
	switch c := b[0]; {
	case c == '+':
		out.writeByte(' ')
	case c == '%' || c == ';':
		// Servers disagree about these, so they must differ from %25 and %3B.
		out.writeByte('\\')
		out.writeByte(c)
	case !plainInForm(c):
		out.writeQuotedByte(c)
	default:
		n := 1
		for n < len(b) && plainInForm(b[n]) {
			n++
		}
		out.write(b[:n])
		return n
	}
	return 1
}

// percentEscape decodes a %xx at the start of b.
func percentEscape(b []byte) (byte, bool) {
	if len(b) < percentLen || b[0] != '%' {
		return 0, false
	}
	r, ok := unhex(b[1:percentLen])
	return byte(r), ok
}

func plainInForm(c byte) bool {
	return c != '&' && c != '=' && c != '+' && c != '%' && c != ';' && !special(c)
}
