package oncehttp

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"

	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/internal/coding"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/secret"
)

// withheld returns the level from which a body's secrets stay out of the journal.
func (j *Journal) withheld() secret.Level {
	if j.options.Cipher != nil {
		return secret.Forbidden
	}
	return secret.Confidential
}

// storableRequest returns what the journal may keep of c's request. A body with a
// secret in it is not kept at all: blanked, it would be another request.
func (j *Journal) storableRequest(c *call, limit int64) ledger.Request {
	body, whole := c.body.Bytes()
	content, readable := coding.Decode(c.req.Header, body, limit)
	level := c.secrets.Guard(content)
	r := ledger.Request{
		Scope: c.write.Intent.Scope, Method: c.Method, URL: c.URL, Query: c.secrets.PublicQuery,
		SecretParams: c.secrets.Params, SecretHeaders: c.secrets.HasHeader,
		Message: ledger.Message{Header: c.secrets.Public(c.req.Header)},
	}
	if whole && (len(body) == 0 || j.bodies && readable && level < j.withheld() && !c.secrets.In(content)) {
		r.Message.Body, r.Message.Whole = body, true
	}
	if r.Scope != "" && c.secrets.In([]byte(r.Scope)) {
		r.Scope = ""
	}
	if c.req.Host != c.req.URL.Host {
		r.Host = c.req.Host
	}
	return r
}

// storableResponse returns what the journal may keep of a's response: no secret
// header, and no body that is unwanted, unreadable or repeats a credential.
func (j *Journal) storableResponse(secrets *secret.Found, a *attempt.Result, limit int64) (m ledger.Message) {
	header := a.Response.Header
	if a.Whole && int64(len(a.Body)) <= limit && (j.bodies || len(a.Body) == 0) {
		if content, readable := coding.Decode(header, a.Body, limit); readable && !secrets.In(content) {
			m.Body, m.Whole = a.Body, true
			if content, m.Blanked = secrets.Blank(content, j.withheld()); m.Blanked {
				m.Body, header = content, unlabelled(header.Clone())
			}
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

// storedResponse returns e's outcome as the answer to a request with this header.
func storedResponse(e *ledger.Entry, sent http.Header) *http.Response {
	header, body := headerOf(e.Response), e.Response.Body
	if !e.Response.Whole {
		unlabelled(header)
	} else if coding.Applied(header) != nil && sent.Get("Accept-Encoding") == "" {
		if content, whole := coding.Decode(header, body, 64*defaultBodyLimit); whole {
			header, body = unlabelled(header), content
		}
	}
	return attempt.Local(cmp.Or(e.Status, http.StatusOK), header, body)
}

func headerOf(m ledger.Message) http.Header {
	h := make(http.Header, len(m.Header)/2)
	for pair := range slices.Chunk(m.Header, 2) {
		if have, ok := h[pair[0]]; ok {
			h[pair[0]] = append(have, pair[1])
		} else {
			h[pair[0]] = pair[1:]
		}
	}
	return h
}

// secretsOf returns what to keep out of the journal for a response that came through
// no Transport: the secrets of its request, and the names that any Transport was given.
func (j *Journal) secretsOf(resp *http.Response) *secret.Found {
	j.mu.Lock()
	defer j.mu.Unlock()
	found := secret.Names{Extra: j.secretNames}.Inspect(&http.Request{URL: new(url.URL)})
	found.Add(resp.Request)
	return &found
}

func (j *Journal) addSecretNames(names []string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.secretNames = slices.Compact(slices.Sorted(slices.Values(slices.Concat(j.secretNames, names))))
}
