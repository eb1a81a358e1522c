package coding

import (
	"bytes"
	"compress/flate"
	"compress/gzip"
	"compress/zlib"
	"io"
	"math"
	"net/http"
	"testing"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/zstd"
)

func encode(t *testing.T, format, content string) string {
	t.Helper()
	var (
		buf bytes.Buffer
		w   io.WriteCloser
		err error
	)
	switch format {
	case "gzip":
		w = gzip.NewWriter(&buf)
	case "zlib":
		w = zlib.NewWriter(&buf)
	case "flate":
		w, err = flate.NewWriter(&buf, flate.DefaultCompression)
	case "br":
		w = brotli.NewWriter(&buf)
	default:
		w, err = zstd.NewWriter(&buf)
	}
	if err != nil {
		t.Fatal(err)
	}
	if _, err := io.WriteString(w, content); err != nil {
		t.Fatal(err)
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return buf.String()
}

func TestDecodeSaysWhetherItHasAllOfTheContent(t *testing.T) {
	const text = "0123456789"
	zipped := encode(t, "gzip", text)
	for _, c := range []struct {
		name, coding, body string
		limit              int64
		want               string
		whole              bool
	}{
		{"no coding", "identity", text, 1, text, true},
		{"gzip", "GZIP", zipped, 10, text, true},
		{"no limit", "x-gzip", zipped, math.MaxInt64, text, true},
		{"deflate", "deflate", encode(t, "zlib", text), 10, text, true},
		{"deflate with no wrapper", "deflate", encode(t, "flate", text), 10, text, true},
		{"brotli", "br", encode(t, "br", text), 10, text, true},
		{"zstd", "zstd", encode(t, "zstd", text), 10, text, true},
		{"two layers", "gzip, br", encode(t, "br", zipped), 100, text, true},
		{"nothing, compressed", "gzip", encode(t, "gzip", ""), 10, "", true},
		{"past the limit", "gzip", zipped, 4, "01234", false},
		{"cut short", "gzip", zipped[:len(zipped)-4], 10, text, false},
		{"mislabelled", "gzip", text, 10, "", false},
		{"unknown", "compress", text, 10, "", false},
		{"too many layers", "br,br,br,br,br", text, 10, "", false},
	} {
		got, whole := Decode(http.Header{"Content-Encoding": {c.coding}}, []byte(c.body), c.limit)
		if string(got) != c.want || whole != c.whole {
			t.Errorf("%s: got %q and whole %v, want %q and %v", c.name, got, whole, c.want, c.whole)
		}
	}
}
