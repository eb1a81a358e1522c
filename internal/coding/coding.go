// Package coding takes the Content-Encoding off a bounded copy of a body.
package coding

import (
	"bytes"
	"compress/flate"
	"compress/gzip"
	"compress/zlib"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/zstd"
)

const maxLayers = 4

var errUnknown = errors.New("unknown coding")

// Applied returns the codings that h says its body has, the first applied first.
func Applied(h http.Header) (codings []string) {
	for _, line := range h["Content-Encoding"] {
		for name := range strings.SplitSeq(strings.ToLower(line), ",") {
			if name = strings.TrimSpace(name); name != "" && name != "identity" {
				codings = append(codings, name)
			}
		}
	}
	return codings
}

// Decode returns as much of body's content as can be read, up to about limit
// bytes, and whether that is all of it. With no coding it returns body itself.
func Decode(h http.Header, body []byte, limit int64) (content []byte, whole bool) {
	codings := Applied(h)
	if len(codings) > maxLayers {
		return nil, false
	}
	whole = true
	for i, name := range slices.Backward(codings) {
		if len(body) == 0 {
			break
		}
		var err error
		body, err = decode(name, body, limit)
		if whole = whole && err == nil && int64(len(body)) <= limit; len(body) == 0 && (i > 0 || !whole) {
			return nil, false
		}
	}
	return body, whole
}

func decode(name string, body []byte, limit int64) (_ []byte, err error) {
	var r io.Reader = bytes.NewReader(body)
	switch name {
	case "gzip", "x-gzip":
		r, err = gzip.NewReader(r)
	case "deflate":
		if r, err = zlib.NewReader(r); err != nil { // some servers leave out zlib's wrapper
			r, err = flate.NewReader(bytes.NewReader(body)), nil
		}
	case "br":
		r = brotli.NewReader(r)
	case "zstd":
		var d *zstd.Decoder // HTTP caps its window at 8 MiB: RFC 9659
		if d, err = zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(8<<20)); err == nil {
			defer d.Close()
			r = d
		}
	default:
		err = errUnknown
	}
	if err != nil {
		return nil, err
	}
	return io.ReadAll(io.LimitReader(r, max(limit, limit+1)))
}
