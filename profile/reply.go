package profile

import (
	"bytes"
	"net/http"
	"strings"
)

const (
	maxBodyBytes  = 1 << 20
	byteOrderMark = "\xef\xbb\xbf"
	whitespace    = " \t\r\n"
)

// A reply is a response, with its body trimmed to what is read of it.
type reply struct {
	status int
	header http.Header
	body   []byte
}

func newReply(status int, header http.Header, body []byte) *reply {
	body = body[:min(len(body), maxBodyBytes)]
	body = bytes.TrimPrefix(body, []byte(byteOrderMark))
	body = bytes.TrimLeft(body, whitespace)
	return &reply{status: status, header: header, body: body}
}

// read2xx returns what a 2xx means when no rule says: [Success], [Partial], [Unknown]
// for one that is no sign of success, or [Refused] where a standard says so.
func (r *reply) read2xx(expectsJSON bool) Meaning {
	switch {
	case r.failsInGRPC():
		return Unknown
	case r.status == http.StatusNoContent:
		return Success
	case r.isJSON():
		return r.readJSON()
	case expectsJSON && r.isPage():
		return Unknown
	}
	switch root := outlineXML(r.firstPart()); {
	case root.isFault():
		return Unknown
	case root.hasFailedItems(), r.status == http.StatusMultiStatus:
		return Partial
	}
	return Success
}

func (r *reply) readJSON() Meaning {
	body := rawJSON(r.body)
	if r.status == http.StatusMultiStatus {
		return Partial // Its body lists failures by design.
	}
	if r.mediaType() == "application/problem+json" || isGRPCStatus(body) {
		return Unknown
	}
	onlyError := isErrorEnvelope(body)
	switch {
	case onlyError && isRPCRefusal(body):
		return Refused
	case onlyError && body.kind() == '[':
		return Unknown // A list of errors may be about one request, and not about its items.
	case hasFailedItems(body):
		return Partial
	case onlyError:
		return Unknown
	}
	return Success
}

func (r *reply) isJSON() bool {
	return bytes.HasPrefix(r.body, []byte("{")) || bytes.HasPrefix(r.body, []byte("["))
}

// firstPart returns the body from where its document starts. SOAP with attachments puts
// the envelope in the first part of a multipart body.
func (r *reply) firstPart() []byte {
	if r.mediaType() != "multipart/related" {
		return r.body
	}
	_, content, _ := bytes.Cut(r.body, []byte("\r\n\r\n"))
	return bytes.TrimLeft(content, whitespace)
}

// unreadable reports whether the body may still be compressed, or is missing because
// it could not be decoded.
func (r *reply) unreadable() bool {
	if r.isJSON() || startsLikeHTML(r.body) {
		return false
	}
	for _, coding := range r.header.Values("Content-Encoding") {
		coding = strings.TrimSpace(coding)
		if coding != "" && !strings.EqualFold(coding, "identity") {
			return true
		}
	}
	return false
}

// mediaType returns the Content-Type in lower case, without its parameters.
func (r *reply) mediaType() string {
	name, _, _ := strings.Cut(r.header.Get("Content-Type"), ";")
	return strings.ToLower(strings.TrimSpace(name))
}
