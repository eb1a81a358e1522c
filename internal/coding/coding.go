// Package coding takes the Content-Encoding off a bounded copy of a body, and reads
// text that is not in plain UTF-8.
package coding

import (
	"bytes"
	"compress/flate"
	"compress/gzip"
	"compress/zlib"
	"errors"
	"io"
	"math"
	"net/http"
	"slices"
	"strings"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/zstd"
)

const (
	maxLayers = 4

	// maxZstdWindow is the most that HTTP allows: see RFC 9659.
	maxZstdWindow = 8 << 20
)

var errUnknown = errors.New("unknown coding")

// Applied returns the codings that h says its body has, the first applied first.
func Applied(h http.Header) (codings []string) {
	for _, line := range h["Content-Encoding"] {
		for name := range strings.SplitSeq(strings.ToLower(line), ",") {
			name = strings.TrimSpace(name)
			if name != "" && name != "identity" {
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
	content = body
	whole = true
	for i, name := range slices.Backward(codings) {
		if len(content) == 0 {
			break
		}
		var err error
		content, err = decode(name, content, limit)
		if err != nil || int64(len(content)) > limit {
			whole = false
		}
		// Nothing is a whole content only if that is what the innermost coding held.
		innermost := i == 0
		if len(content) == 0 && (!innermost || !whole) {
			return nil, false
		}
	}
	return content, whole
}

// decode takes off one coding. It reads a byte past the limit, to show that there was
// more, and returns what came before any damage.
func decode(name string, body []byte, limit int64) ([]byte, error) {
	r, err := newReader(name, body)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	if limit < math.MaxInt64 {
		limit++
	}
	return io.ReadAll(io.LimitReader(r, limit))
}

func newReader(name string, body []byte) (io.ReadCloser, error) {
	switch name {
	case "gzip", "x-gzip":
		return gzip.NewReader(bytes.NewReader(body))
	case "deflate":
		if r, err := zlib.NewReader(bytes.NewReader(body)); err == nil {
			return r, nil
		}
		// Some servers leave out zlib's wrapper.
		return flate.NewReader(bytes.NewReader(body)), nil
	case "br":
		return io.NopCloser(brotli.NewReader(bytes.NewReader(body))), nil
	case "zstd":
		d, err := zstd.NewReader(bytes.NewReader(body), zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
		if err != nil {
			return nil, err
		}
		return d.IOReadCloser(), nil
	}
	return nil, errUnknown
}
