// Package stored decides what a journal may keep of a request or a response.
package stored

import (
	"cmp"
	"net/http"

	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/internal/coding"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/secret"
	"github.com/oncehttp/oncehttp/internal/spool"
)

// A Policy is what one journal takes.
type Policy struct {
	Bodies   bool
	Withheld secret.Level // from which a body's secrets stay out
}

// Request returns what may be kept of a request, and makes secrets look for those in its
// body. A body with a secret in it is not kept at all: blanked, it would be another request.
func (p Policy) Request(secrets *secret.Found, h http.Header, body spool.Body, limit int64) ledger.Message {
	data, whole := body.Bytes()
	content, readable := coding.Decode(h, data, limit)
	level := secrets.Guard(content)
	m := ledger.Message{Header: secrets.Public(h)}
	if whole && (len(data) == 0 || p.Bodies && readable && level < p.Withheld && !secrets.In(content)) {
		m.Body, m.Whole = data, true
	}
	return m
}

// Response returns what the journal may keep of a's response: no secret
// header, and no body that is unwanted, unreadable or repeats a credential.
func (p Policy) Response(secrets *secret.Found, a *attempt.Result, limit int64) (m ledger.Message) {
	header := a.Response.Header
	fits := int64(max(len(a.Body), len(a.Content))) <= limit
	if a.Whole && a.Decoded && fits && (p.Bodies || len(a.Body) == 0) && !secrets.In(a.Content) {
		m.Body, m.Whole = a.Body, true
		if content, blanked := secrets.Blank(a.Content, p.Withheld); blanked {
			m.Body, m.Blanked, header = content, true, unlabelled(header.Clone())
		}
	}
	m.Header = secrets.Public(header)
	return m
}

// unlabelled takes from h what holds only for the bytes that it came with.
func unlabelled(h http.Header) http.Header {
	for _, name := range []string{"Content-Length", "Content-Encoding", "Content-Digest", "Content-Md5", "Digest"} {
		delete(h, name)
	}
	return h
}

// Answer returns e's outcome as the answer to a request with this header.
func Answer(e *ledger.Entry, sent http.Header) *http.Response {
	header, body := e.Response.HTTPHeader(), e.Response.Body
	if !e.Response.Whole {
		unlabelled(header)
	} else if coding.Applied(header) != nil && sent.Get("Accept-Encoding") == "" {
		if content, whole := coding.Decode(header, body, 64<<20); whole {
			header, body = unlabelled(header), content
		}
	}
	return attempt.Local(cmp.Or(e.Status, http.StatusOK), header, body)
}
