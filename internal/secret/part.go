package secret

import (
	"bytes"
	"slices"
)

// namesPart reports whether the '=' at text[at] is that of the name in a part's
// Content-Disposition, which may be in any letter case and have any spacing.
func namesPart(text []byte, at int) bool {
	const maxHeaderBytes = 512
	if !bytes.EqualFold(nameBefore(text, at), []byte("name")) {
		return false
	}
	before := bytes.ToLower(text[max(at-maxHeaderBytes, 0):at])
	before = bytes.TrimSuffix(bytes.TrimSpace(before), []byte("name"))
	isParameter := bytes.HasSuffix(bytes.TrimSpace(before), []byte(";"))
	return isParameter && bytes.Contains(before, []byte("content-disposition"))
}

// partSpan returns the content of the part of a multipart form that is named at text[at].
func (f finder) partSpan(text []byte, at int) span {
	start, end := valueAt(text, at+1)
	name := bytes.TrimRight(text[start:end], `\ `)
	fields := slices.DeleteFunc(f.formFields(name), func(in field) bool { return !in.mayBeSecret() })
	if len(fields) == 0 {
		return span{}
	}
	s := partContent(text, at)
	for _, in := range fields {
		s.level = max(s.level, in.level(text[s.start:s.end]))
		s.name = in.name
	}
	return s
}

// partContent finds what lies between the headers that text[at] is in and the next
// boundary. Some clients end their lines with no carriage return.
func partContent(text []byte, at int) span {
	start := at
	for line := range bytes.Lines(inReach(text, at)) {
		start += len(line)
		if len(bytes.TrimRight(line, "\r\n")) == 0 {
			boundary := string(line) + "--" // The empty line shows how lines end.
			content, _, _ := bytes.Cut(text[start:], []byte(boundary))
			return span{start: start, end: start + len(content)}
		}
	}
	return span{}
}
