package oncehttp_test

import (
	"bytes"
	"io"
	"net/http"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/store/memory"
)

// instantAPI answers with no network, which leaves the library's own cost.
type instantAPI struct{}

func (instantAPI) RoundTrip(req *http.Request) (*http.Response, error) {
	const answer = `{"id":"deal_0123456789","status":"created"}`
	header := http.Header{"Content-Type": {"application/json"}, "Date": {"Fri, 18 Dec 2026 12:00:00 GMT"}}
	return &http.Response{
		StatusCode: http.StatusCreated, Header: header,
		ContentLength: int64(len(answer)), Body: io.NopCloser(strings.NewReader(answer)),
	}, req.Body.Close()
}

func BenchmarkRoundTrip(b *testing.B) {
	body := []byte(`{"months":[` + strings.Repeat(`{"month":"2026-01","deposits":48250.75,"nsf":0,"verified":true},`, 16) + `null]}`)
	for _, bench := range []struct {
		name   string
		onDisk bool
		names  int // zero: each is new
	}{{"memory/new", false, 0}, {"memory/rerun", false, 1000}, {"sqlite/new", true, 0}, {"sqlite/rerun", true, 1000}} {
		b.Run(bench.name, func(b *testing.B) {
			journal, err := oncehttp.NewJournal(memory.New())
			if bench.onDisk {
				journal, err = oncehttp.OpenJournal(filepath.Join(b.TempDir(), "ops.db"))
			}
			if err != nil {
				b.Fatal(err)
			}
			defer journal.Close()
			transport, err := oncehttp.NewTransport(instantAPI{}, oncehttp.Config{Journal: journal})
			if err != nil {
				b.Fatal(err)
			}
			req, _ := http.NewRequest(http.MethodPost, "https://api.example.com/v1/deals", bytes.NewReader(body))
			req.Header = http.Header{"Content-Type": {"application/json"}, "Authorization": {"Bearer sk_0123456789abcdef"}}
			b.ReportAllocs()
			for n := 0; b.Loop(); n++ {
				if n == bench.names && n > 0 {
					n = 0
				}
				req := req.WithContext(oncehttp.WithOperation(b.Context(), strconv.Itoa(n)))
				req.Body, _ = req.GetBody()
				if resp, err := transport.RoundTrip(req); err != nil || resp.StatusCode != http.StatusCreated {
					b.Fatal(resp, err)
				}
			}
		})
	}
}
