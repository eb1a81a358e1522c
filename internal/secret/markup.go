package secret

import "bytes"

const (
	cdataStart = "<![CDATA["
	cdataEnd   = "]]>"
	whitespace = " \t\r\n"
)

// A markup follows the XML elements in a text, so that all inside a secret one is secret,
// as it is in JSON. It is no parser, because the text may be damaged, or not XML at all.
type markup struct {
	secrets  []element // These are the open elements that make their content secret.
	field    field     // It is that of the last tag, if that opened an element.
	name     []byte    // It is that element's.
	inTag    bool
	cdataEnd int // It is where the last CDATA section ends.
}

type element struct {
	name     []byte
	level    Level
	declared bool
}

// scope returns what is known of the content that comes next.
func (m *markup) scope() scope {
	s := scope{field: m.field}
	if len(m.secrets) > 0 {
		inner := m.secrets[len(m.secrets)-1]
		s.level = inner.level
		s.declared = inner.declared
	}
	return s
}

// startTag takes the '<' at text[at]. It returns the content of a CDATA section that starts there.
func (m *markup) startTag(f finder, text []byte, at int) span {
	rest := text[at:]
	if bytes.HasPrefix(rest, []byte(cdataStart)) {
		return m.cdata(text, at+len(cdataStart))
	}
	m.inTag = true
	if bytes.HasPrefix(rest, []byte("</")) {
		m.close(elementName(text, at+len("</")))
	} else if name := elementName(text, at+len("<")); len(name) > 0 {
		m.open(name, f.field(name))
	}
	return span{}
}

// endTag takes the '>' at text[at]. It returns the content that follows a tag which ends there.
func (m *markup) endTag(text []byte, at int) span {
	endsCDATA := m.cdataEnd > 0 && at == m.cdataEnd+len("]]")
	if !m.inTag && !endsCDATA {
		return span{}
	}
	m.inTag = false
	if text[at-1] == '/' {
		m.close(m.name)
	}
	content, _, _ := bytes.Cut(text[at+1:], []byte("<"))
	return m.content(text, at+1, at+1+len(content))
}

func (m *markup) cdata(text []byte, start int) span {
	if start <= m.cdataEnd {
		return span{} // Sections do not nest.
	}
	content, _, _ := bytes.Cut(text[start:], []byte(cdataEnd))
	m.cdataEnd = start + len(content)
	return m.content(text, start, m.cdataEnd)
}

func (m *markup) open(name []byte, in field) {
	outer := m.scope()
	if level := in.innerLevel(); level != open {
		m.secrets = append(m.secrets, element{name: name, level: max(level, outer.level), declared: in.declared || outer.declared})
	}
	m.name = name
	m.field = in
}

// close goes by the name, so that a tag which is left open cannot end a secret early.
func (m *markup) close(name []byte) {
	if last := len(m.secrets) - 1; last >= 0 && bytes.Equal(m.secrets[last].name, name) {
		m.secrets = m.secrets[:last]
	}
	m.name = nil
	m.field = field{}
}

// content returns text[start:end] without the white space around it, as a value of the
// innermost element.
func (m *markup) content(text []byte, start, end int) span {
	start = end - len(bytes.TrimLeft(text[start:end], whitespace))
	value := bytes.TrimRight(text[start:end], whitespace)

	s := m.scope()
	level := m.field.level(value)
	// A secret element's own rules have been asked, and may have cleared the value.
	if m.field.innerLevel() != open {
		outer := markup{secrets: m.secrets[:len(m.secrets)-1]}
		s = outer.scope()
	}
	found := span{start: start, end: start + len(value), level: max(level, s.inherited(value)), name: m.field.name}
	if found.name == "" && len(m.secrets) > 0 {
		found.name = string(fold(nil, m.secrets[len(m.secrets)-1].name))
	}
	return found
}

// elementName returns the XML name that starts at text[start], without its prefix.
func elementName(text []byte, start int) []byte {
	end := start
	for end < len(text) && (isNameByte(text[end]) || text[end] == ':') {
		if text[end] == ':' {
			start = end + 1
		}
		end++
	}
	return text[start:end]
}
