package profile

import (
	"bytes"
	"net/http"
	"regexp"
	"strings"

	"github.com/oncehttp/oncehttp/internal/coding"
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
	body, _ = coding.Text(body)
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
	return r.readXML()
}

// readXML reads a body that is XML, or else nothing that is known.
func (r *reply) readXML() Meaning {
	text := r.firstPart()
	root := outlineXML(text)
	if root == nil {
		// Something may stand before an envelope, such as a script's warning.
		envelope := findEnvelope(text)
		root = outlineXML(envelope)
		hasContent := len(r.body) > 0 || r.unreadable()
		isSOAP := envelope != nil || hasContent && r.mediaType() == "application/soap+xml"
		if root == nil && isSOAP {
			return Unknown
		}
	}
	switch {
	case root.isFault(), root.mayHideFault():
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
	if r.mediaType() == "application/problem+json" {
		return Unknown
	}
	if body.kind() == '[' {
		return readList(body)
	}
	signs := signsOf(body)
	// The signs spare most successes a second and a third reading: a gRPC status has no ID
	// and no data, and a bulk answer has no ID.
	if !signs.id && !signs.data && isGRPCStatus(body) {
		return Unknown
	}
	// A bulk answer may flag failure as a whole, and still list the items that went through.
	mayBeBulk := !signs.id && (signs.data || !signs.onlyError())
	switch {
	case mayBeBulk && hasFailedItems(body):
		return Partial
	case !signs.onlyError():
		return Success
	case isRPCRefusal(body):
		return Refused
	}
	return Unknown
}

// readList reads a body that is a JSON array.
func readList(list rawJSON) Meaning {
	var hasErrors, hasOthers bool
	for item := range list.elements() {
		if signsOf(item).onlyError() {
			hasErrors = true
		} else {
			hasOthers = true
			break
		}
	}
	switch {
	case hasErrors && !hasOthers:
		return Unknown // They may all be about the one request, and not about its items.
	case listsFailure(list):
		return Partial
	}
	return Success
}

func (r *reply) isJSON() bool {
	return bytes.HasPrefix(r.body, []byte("{")) || bytes.HasPrefix(r.body, []byte("["))
}

var endOfHeaders = regexp.MustCompile(`\n\r?\n`)

// firstPart returns the body from where its document starts. SOAP with attachments puts
// the envelope in the first part of a multipart body.
func (r *reply) firstPart() []byte {
	if r.mediaType() != "multipart/related" {
		return r.body
	}
	headers := endOfHeaders.FindIndex(r.body)
	if headers == nil {
		return r.body
	}
	content, _ := coding.Text(r.body[headers[1]:])
	return bytes.TrimLeft(content, whitespace)
}

// unreadable reports whether the body may still be compressed, or is missing because
// it could not be decoded.
func (r *reply) unreadable() bool {
	if r.isJSON() || startsLikeHTML(r.body) {
		return false
	}
	for _, name := range r.header.Values("Content-Encoding") {
		name = strings.TrimSpace(name)
		if name != "" && !strings.EqualFold(name, "identity") {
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
