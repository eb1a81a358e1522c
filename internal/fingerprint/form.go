package fingerprint

// query encodes a raw query. It fails only past the member limit.
func (e *encoder) query(raw string) error {
	e.text = append(e.text[:0], raw...)
	e.in.reset(e.text)
	return e.form(nil)
}

// form encodes URL-encoded fields, leaving out those named in ignore.
// url.ParseQuery would hold every value whole, and drop the malformed ones.
func (e *encoder) form(ignore []string) error {
	s := e.out.openSet()
	for len(e.in.peek(1)) > 0 {
		if e.in.accept('&') {
			continue
		}
		e.formText('=')
		if named(&e.out, ignore) {
			e.out.discard()
			e.formValue()
			e.out.discard()
			continue
		}
		m := e.out.endName()
		e.formValue()
		if err := e.out.endMember(m); err != nil {
			return err
		}
	}
	e.out.closeSet(s)
	return nil
}

func (e *encoder) formValue() {
	if e.in.accept('=') {
		e.formText('&')
	}
}

// formText decodes and quotes the input up to stop or the end of the field.
func (e *encoder) formText(stop byte) {
	const percentLen = len("%00")
	e.out.writeByte('"')
	for {
		b := e.in.peek(percentLen)
		if len(b) == 0 || b[0] == '&' || b[0] == stop {
			e.out.writeString(`"`)
			return
		}
		n := 1
		switch c := b[0]; c {
		case '+':
			e.formByte(' ')
		case '%', ';':
			if r, ok := unhex(b[1:min(len(b), percentLen)]); ok && c == '%' && len(b) >= percentLen {
				e.formByte(byte(r))
				n = percentLen
			} else {
				e.out.writeByte('\\')
				e.out.write(b[:1])
			}
		default:
			if special(c) {
				e.formByte(c)
				break
			}
			for n < len(b) && plainInForm(b[n]) {
				n++
			}
			e.out.write(b[:n])
		}
		e.in.pos += n
	}
}

func (e *encoder) formByte(c byte) {
	e.out.scratch = appendByte(e.out.scratch[:0], c)
	e.out.write(e.out.scratch)
}

func plainInForm(c byte) bool {
	return c != '&' && c != '=' && c != '+' && c != '%' && c != ';' && !special(c)
}
