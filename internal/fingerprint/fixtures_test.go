package fingerprint

import (
	"bytes"
	"io"
	"strings"
	"testing"
)

func post(contentType, body string) Request {
	return Request{Method: "POST", Path: "/v1/payments", ContentType: contentType, Body: []byte(body)}
}

func withQuery(query string) Request {
	r := post("", "")
	r.Query = query
	return r
}

// upload returns a multipart request. Each part is its headers and content.
func upload(boundary string, parts ...string) Request {
	var body strings.Builder
	for _, part := range parts {
		body.WriteString("--" + boundary + "\r\n" + part + "\r\n")
	}
	return post("multipart/form-data; boundary="+boundary, body.String()+"--"+boundary+"--\r\n")
}

func field(name, content string) string {
	return `Content-Disposition: form-data; name="` + name + "\"\r\n\r\n" + content
}

func file(name, filename, content string) string {
	return `Content-Disposition: form-data; name="` + name + `"; filename="` + filename + "\"\r\n" +
		"Content-Type: text/csv\r\n\r\n" + content
}

// streamed returns r with its body behind Open, at most size bytes to a read.
func streamed(r Request, size int) Request {
	r.Open = func() (io.ReadCloser, error) {
		return io.NopCloser(smallReads{bytes.NewReader(r.Body), size}), nil
	}
	return r
}

type smallReads struct {
	io.Reader
	size int
}

func (r smallReads) Read(p []byte) (int, error) {
	return r.Reader.Read(p[:min(len(p), r.size)])
}

// canonical returns r's sum, having checked that streaming gives the same one.
func canonical(t *testing.T, r Request, ignore ...string) Sum {
	t.Helper()
	want, err := Canonical(r, ignore)
	if err != nil {
		t.Fatalf("Canonical(%.200q): %v", r.Body, err)
	}
	sizes := []int{1, 7, 4099}
	if len(r.Body) > 64<<10 {
		sizes = sizes[2:]
	}
	for _, size := range sizes {
		if got, err := Canonical(streamed(r, size), ignore); got != want || err != nil {
			t.Fatalf("%.200q in reads of %d: got %x, %v; want %x", r.Body, size, got, err, want)
		}
	}
	return want
}
