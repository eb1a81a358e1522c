// Package stored decides what a journal may keep of a request or a response.
package stored

import (
	"cmp"
	"net/http"

	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/internal/coding"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/internal/secret"
	"github.com/oncehttp/oncehttp/internal/spool"
)

// A Policy is what one journal takes.
type Policy struct {
	Bodies   bool
	Withheld secret.Level // from which a body's secrets stay out
}

// RequestBody returns what may be kept of a request's body, and makes secrets look for those
// in it. A body with a secret is not kept at all: blanked, it would be another request.
func (p Policy) RequestBody(secrets *secret.Found, h http.Header, body spool.Body, limit int64) ([]byte, rules.Kept) {
	data, inMemory := body.Bytes()
	content, readable := coding.Decode(h, data, limit)
	level := secrets.Guard(content)
	switch {
	case !inMemory:
		return nil, rules.KeptNothing
	case len(data) == 0:
		return nil, rules.KeptWhole
	case !p.Bodies || !readable:
		return nil, rules.KeptNothing
	case level >= p.Withheld || secrets.In(content):
		return nil, rules.KeptNothing
	}
	return data, rules.KeptWhole
}

// Response returns what the journal may keep of a's response: no secret
// header, and no body that is unwanted, unreadable or repeats a credential.
func (p Policy) Response(secrets *secret.Found, a *attempt.Result, limit int64) ledger.Message {
	header := a.Response.Header
	fits := int64(max(len(a.Body), len(a.Content))) <= limit
	readable := a.Whole && a.Decoded && fits
	wanted := p.Bodies || len(a.Body) == 0
	if !readable || !wanted || secrets.In(a.Content) {
		return ledger.Message{Header: secrets.Public(header), Kept: rules.KeptNothing}
	}
	if content, blanked := secrets.Blank(a.Content, p.Withheld); blanked {
		return ledger.Message{Header: secrets.Public(unlabelled(header.Clone())), Body: content, Kept: rules.KeptBlanked}
	}
	return ledger.Message{Header: secrets.Public(header), Body: a.Body, Kept: rules.KeptWhole}
}

// unlabelled takes from h what holds only for the bytes that it came with.
func unlabelled(h http.Header) http.Header {
	for _, name := range []string{"Content-Length", "Content-Encoding", "Content-Digest", "Content-Md5", "Digest"} {
		delete(h, name)
	}
	return h
}

// largestDecoded bounds the memory that decoding a stored body can take.
const largestDecoded = 64 << 20

// Answer returns e's outcome as the answer to a request with this header.
func Answer(e *ledger.Entry, sent http.Header) *http.Response {
	status := cmp.Or(e.Last.Status, http.StatusOK)
	header := e.Response.HTTPHeader()
	if e.Response.Kept == rules.KeptNothing {
		return attempt.Local(status, unlabelled(header), nil)
	}
	// The first caller may have asked for a coding that this one cannot read.
	if coding.Applied(header) != nil && sent.Get("Accept-Encoding") == "" {
		if content, whole := coding.Decode(header, e.Response.Body, largestDecoded); whole {
			return attempt.Local(status, unlabelled(header), content)
		}
	}
	return attempt.Local(status, header, e.Response.Body)
}
