package oncehttptest

import (
	"crypto/sha256"
	"hash"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"strings"
)

// maxKept is how much of a body is kept, for checks, searches and effects.
const maxKept = 64 << 10

const notADocument = "The body must be a multipart form with file and document_type."

// A format is the kind of body that a route takes.
type format int

const (
	anyFormat format = iota
	batchFormat
	documentFormat
)

// content is what is kept of a run of bytes of any length.
type content struct {
	head []byte // the first maxKept bytes
	size int64
	sum  [sha256.Size]byte
}

// A payload is a request body that arrived whole.
type payload struct {
	content
	applications []content // of a batch
	form         fields    // of a multipart body
	flaw         string    // why the body is invalid; empty if it is valid
}

// readPayload reads the body of r to its end. It fails only if the upload broke
// off.
func readPayload(r *http.Request, f format) (payload, error) {
	in := &upload{body: r.Body, digest: digest{hash: sha256.New()}}
	if r.Body == nil { // possible when the handler is called directly
		in.body = http.NoBody
	}
	p := parse(in, r.Header.Get("Content-Type"), f)
	if _, err := io.Copy(io.Discard, in); err != nil {
		return payload{}, err
	}
	p.content = in.finish()
	return p, nil
}

// parse reads as much of an upload as it takes to judge it.
func parse(in *upload, contentType string, f format) payload {
	// A content type that cannot be parsed is neither JSON nor multipart.
	mediaType, params, _ := mime.ParseMediaType(contentType)
	saysJSON := mediaType == "application/json" || strings.HasSuffix(mediaType, "+json")

	var p payload
	switch {
	case f == batchFormat:
		p.applications = readBatch(in)
		if p.applications == nil {
			p.flaw = "The body must be a JSON object with a list of at least one application."
		}
	case mediaType == "multipart/form-data":
		form, whole := multipartFields(multipart.NewReader(in, params["boundary"]))
		p.form = form
		isDocument := whole && form["file"] != nil && form["document_type"] != nil
		if f == documentFormat && !isDocument {
			p.flaw = notADocument
		}
	case f == documentFormat:
		p.flaw = notADocument
	case saysJSON:
		if !isJSON(in) && in.size > 0 {
			p.flaw = "The body is not valid JSON."
		}
	}
	return p
}

// A digest turns what is written to it into a content.
type digest struct {
	content
	hash hash.Hash
}

func (d *digest) add(b []byte) {
	d.hash.Write(b)
	d.size += int64(len(b))
	room := maxKept - len(d.head)
	d.head = append(d.head, b[:min(len(b), room)]...)
}

func (d *digest) finish() content {
	d.hash.Sum(d.sum[:0])
	return d.content
}

// An upload digests a body as it is read. Its first error sticks: a parser may
// swallow it, and net/http reports a truncated body only once.
type upload struct {
	digest
	body io.Reader
	err  error
}

func (u *upload) Read(b []byte) (n int, err error) {
	if u.err == nil {
		n, u.err = u.body.Read(b)
		u.add(b[:n])
	}
	return n, u.err
}
