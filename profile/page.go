package profile

import (
	"bytes"
	"net/http"
	"strings"
)

// A portal, a firewall or a sign-in page may answer in the API's place, with a 200 and
// a web page. This file recognises those.

// isPage reports whether a body that is no JSON object or array is an HTML document.
// Many frameworks label any text as HTML, so "OK", an ID or nothing at all is not.
func (r *reply) isPage() bool {
	text := bytes.TrimSpace(r.body)
	labelled := r.mediaType() == "text/html" || r.mediaType() == "application/xhtml+xml"
	switch {
	case startsLikeHTML(text):
		return true
	case !labelled:
		return false
	case len(text) == 0:
		return r.unreadable()
	case text[0] == '"':
		return false // It is a JSON string.
	case r.status == http.StatusCreated || r.status == http.StatusAccepted:
		// A sentence under these, such as "User created", is the API's own.
		return bytes.Contains(text, []byte("</")) || text[0] == '<'
	}
	return bytes.ContainsAny(text, "< \n")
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

var pageOpenings = []string{
	"<!doctype html", "<html", "<head", "<body", "<title", "<meta", "<script", "<style", "<iframe", "<form", "<div", "<h1",
}

func opensPage(body []byte) bool {
	for _, tag := range pageOpenings {
		if len(body) <= len(tag) || !bytes.EqualFold(body[:len(tag)], []byte(tag)) {
			continue
		}
		// The name must end here: <header> is not <head>.
		if after := body[len(tag)]; after == '>' || after <= ' ' {
			return true
		}
	}
	return false
}

// expectsJSON reports whether a request with this header should be answered in JSON.
// A nil header is one that is not known.
func (p *Profile) expectsJSON(sent http.Header) bool {
	accepted := strings.ToLower(strings.Join(sent.Values("Accept"), ","))
	switch {
	case sent == nil, strings.Contains(accepted, "html"):
		return false
	case accepted == "" && p.Is(JSONAPI):
		return true
	}
	sentType := strings.ToLower(sent.Get("Content-Type"))
	return strings.Contains(accepted, "json") || strings.Contains(sentType, "json")
}
