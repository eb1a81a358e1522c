package profile

import (
	"bytes"
	"net/http"
	"strings"
)

// A reply is a response, with its body trimmed to what is read of it.
type reply struct {
	status int
	header http.Header
	body   []byte
}

func newReply(status int, header http.Header, body []byte) reply {
	body = bytes.TrimPrefix(body[:min(len(body), maxBodyBytes)], []byte(byteOrderMark))
	return reply{status, header, bytes.TrimLeft(body, " \t\r\n")}
}

// belies reports whether the body of a 2xx is no sign of success. That of a 207
// lists failures by design, and a 204 has none.
func (r *reply) belies(sent http.Header, onlyJSON bool) bool {
	switch {
	case r.status == http.StatusNoContent:
		return false
	case r.isJSON():
		return r.status != http.StatusMultiStatus && (r.hasType("application/problem+json") || isErrorEnvelope(r.body))
	}
	return r.isPage() && (onlyJSON && sent != nil && sent.Get("Accept") == "" || wantsJSON(sent))
}

func (r *reply) isJSON() bool { return len(r.body) > 0 && (r.body[0] == '{' || r.body[0] == '[') }

// unreadable reports whether the body may still be compressed, or is missing because
// it could not be decoded.
func (r *reply) unreadable() bool {
	if r.isJSON() || startsLikeHTML(r.body) {
		return false
	}
	for _, coding := range r.header["Content-Encoding"] {
		if coding = strings.TrimSpace(coding); coding != "" && !strings.EqualFold(coding, "identity") {
			return true
		}
	}
	return false
}

// isPage reports whether a body that is no JSON object or array is an HTML document.
// Many frameworks label any text as HTML, so "OK", an ID or nothing at all is not.
func (r *reply) isPage() bool {
	switch text := bytes.TrimSpace(r.body); {
	case startsLikeHTML(text):
		return true
	case !r.hasType("text/html") && !r.hasType("application/xhtml+xml"):
		return false
	case len(text) == 0:
		return r.unreadable()
	default:
		return text[0] != '"' && bytes.ContainsAny(text, "< \n")
	}
}

func (r *reply) hasType(mediaType string) bool {
	name, _, _ := strings.Cut(r.header.Get("Content-Type"), ";")
	return strings.EqualFold(strings.TrimSpace(name), mediaType)
}

// startsLikeHTML looks past comments and an XML declaration for a tag that opens pages.
func startsLikeHTML(body []byte) bool {
	for {
		switch {
		case bytes.HasPrefix(body, []byte("<!--")):
			_, body, _ = bytes.Cut(body, []byte("-->"))
		case bytes.HasPrefix(body, []byte("<?")):
			_, body, _ = bytes.Cut(body, []byte("?>"))
		default:
			return opensPage(body)
		}
		body = bytes.TrimSpace(body)
	}
}

func opensPage(body []byte) bool {
	for _, tag := range []string{
		"<!doctype html", "<html", "<head", "<body", "<title", "<meta", "<script", "<style", "<iframe", "<form", "<div", "<h1",
	} {
		if len(body) > len(tag) && bytes.EqualFold(body[:len(tag)], []byte(tag)) && (body[len(tag)] == '>' || body[len(tag)] <= ' ') {
			return true
		}
	}
	return false
}

// wantsJSON reports whether a request sent JSON or asked for it, and did not ask for HTML.
func wantsJSON(sent http.Header) bool {
	accepted := strings.ToLower(strings.Join(sent.Values("Accept"), ","))
	return !strings.Contains(accepted, "html") &&
		(strings.Contains(accepted, "json") || strings.Contains(strings.ToLower(sent.Get("Content-Type")), "json"))
}
