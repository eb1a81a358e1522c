package oncehttptest_test

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

var invalidForBanklyze = outcome{422, "code", "validation_error"}

func effect(id, path, body string) oncehttptest.Effect {
	return oncehttptest.Effect{
		ID: id, Tenant: "tenant-1", Method: http.MethodPost, Path: path, Key: key,
		Body: []byte(body[:min(len(body), 64<<10)]), Size: int64(len(body)), SHA256: sha256.Sum256([]byte(body)),
	}
}

func (s sandbox) wantExactly(want ...oncehttptest.Effect) {
	s.t.Helper()
	if got := s.Effects(); !reflect.DeepEqual(got, want) {
		s.t.Errorf("got effects %.200v, want %.200v", got, want)
	}
}

func TestEffectDescribesTheRequestAndIsACopy(t *testing.T) {
	s := open(t, oncehttptest.NewServer, oncehttptest.Generic)
	s.send(request{key: key, path: "/v1/orders?x=1", token: "Bearer secret"})
	s.Effects()[0].Body[0] = 'x'
	s.wantExactly(effect("res_1", "/v1/orders", order))
}

func TestOnlyJSONContentMustBeJSON(t *testing.T) {
	s := open(t, oncehttptest.NewServer, oncehttptest.Banklyze)
	s.want(s.send(request{contentType: "Application/JSON; charset=utf-8", body: text("{")}), invalidForBanklyze)
	s.want(s.send(request{contentType: "application/merge-patch+json", body: text("{}{}")}), invalidForBanklyze)
	s.want(s.send(request{contentType: "text/plain", body: text("{")}), resource(201, "res_1"))
	s.want(s.send(request{body: http.NoBody}), resource(201, "res_2"))
}

func TestIngestMakesOneEffectPerApplication(t *testing.T) {
	s := open(t, oncehttptest.NewServer, oncehttptest.Banklyze)
	small := `{"name": "Acme", "applications": [1]}`
	large := `{"notes":"` + strings.Repeat("x", 100<<10) + `"}`
	batch := `{"source":{"applications":[0]}, "applications" : [ ` + small + " ,\n" + large + "," + small + ` ], "n":3}`
	for _, status := range []int{201, 200} {
		got := s.send(request{path: "/v1/ingest", key: key, body: text(batch)})
		want := `{"created":3,"id":"res_1","ids":["res_1","res_2","res_3"],"skipped":0,"tenant":"tenant-1"}`
		if got.status != status || got.body != want {
			t.Errorf("got %d %s, want %d %s", got.status, got.body, status, want)
		}
	}
	s.wantExactly(effect("res_1", "/v1/ingest", small), effect("res_2", "/v1/ingest", large), effect("res_3", "/v1/ingest", small))
}

func TestBadBatchIsRefusedWhole(t *testing.T) {
	s := open(t, oncehttptest.NewServer, oncehttptest.Banklyze)
	for _, batch := range []string{
		``, `[]`, `{}`, `{"applications":[]}`, `{"applications":{}}`, `{"applications":[{},]}`, `{"applications":[{}]}x`,
	} {
		s.want(s.send(request{path: "/v1/ingest", key: key, body: text(batch)}), invalidForBanklyze)
	}
	s.wantEffects(0)
}

func TestDocumentsTakeAWholeMultipartForm(t *testing.T) {
	const (
		path = "/v1/deals/7/documents"
		kind = "--b\r\nContent-Disposition: form-data; name=\"document_type\"\r\n\r\nstatement\r\n"
		file = "--b\r\nContent-Disposition: form-data; name=\"file\"; filename=\"a.pdf\"\r\n\r\n%PDF\r\n"
		end  = "--b--\r\n"
	)
	s := open(t, oncehttptest.NewServer, oncehttptest.Banklyze)
	upload := func(form string) reply {
		return s.send(request{path: path, key: key, contentType: "multipart/form-data; boundary=b", body: text(form)})
	}
	s.want(s.send(request{path: path, key: key}), invalidForBanklyze)
	for _, form := range []string{kind + end, file + end, kind + file} {
		s.want(upload(form), invalidForBanklyze)
	}
	s.want(upload(kind+file+end), resource(201, "res_1"))
	s.want(upload(file+kind+end), resource(200, "res_1"))
	s.wantExactly(effect("res_1", path, kind+file+end))
}

func TestBodiesAreComparedPastTheKeptPart(t *testing.T) {
	s := open(t, oncehttptest.NewServer, oncehttptest.Generic)
	padding := strings.Repeat(" ", 100<<10)
	s.send(request{key: key, body: text(padding + "1")})
	s.want(s.send(request{key: key, body: text(padding + "2")}), outcome{422, "error.code", "IdempotencyKeyMismatch"})
}

func TestLargeUploadIsStreamed(t *testing.T) {
	for name, f := range map[string]flood{
		"text":       {start: `"`, filling: "x", end: `"`, mebibytes: 32},
		"in a batch": {start: `{"scan":"`, filling: "x", end: `"}`, mebibytes: 8, inBatch: true},
		"escapes":    {start: `"`, filling: `\"`, end: `"`, mebibytes: 8},
		"digits":     {start: "1", filling: "0", mebibytes: 8},
		"space":      {start: "[", filling: " ", end: "]", mebibytes: 8},
	} {
		t.Run(name, f.test)
	}
}

// A flood is JSON with one huge token or gap, which a decoder would hold whole.
type flood struct {
	start, filling, end string
	mebibytes           int
	inBatch             bool
}

func (f flood) test(t *testing.T) {
	const chunkSize = 1 << 20
	chunk := bytes.Repeat([]byte(f.filling), chunkSize/len(f.filling))
	huge := func() io.Reader {
		parts := []io.Reader{text(f.start)}
		for range f.mebibytes {
			parts = append(parts, bytes.NewReader(chunk))
		}
		return io.MultiReader(append(parts, text(f.end))...)
	}
	sum := sha256.New()
	size, err := io.Copy(sum, huge())
	if err != nil {
		t.Fatal(err)
	}

	s := open(t, oncehttptest.NewServer, oncehttptest.Banklyze)
	upload := request{key: key, body: huge()}
	if f.inBatch {
		upload.path = "/v1/ingest"
		upload.body = io.MultiReader(text(`{"applications":[`), huge(), text("]}"))
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	s.want(s.send(upload), resource(201, "res_1"))
	runtime.ReadMemStats(&after)

	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > uint64(f.mebibytes)*chunkSize/4 {
		t.Errorf("allocated %d bytes for a body of %d", allocated, size)
	}
	if e := s.Effects()[0]; e.Size != size || len(e.Body) != 64<<10 || !bytes.Equal(e.SHA256[:], sum.Sum(nil)) {
		t.Errorf("got size %d with %d kept and hash %x, want %d with 64 KiB and %x", e.Size, len(e.Body), e.SHA256, size, sum.Sum(nil))
	}
}

func TestAbandonedUploadMakesNoEffect(t *testing.T) {
	onBothProtocols(t, oncehttptest.Generic, func(t *testing.T, s sandbox) {
		s.Inject(oncehttptest.TooManyRequests)
		body, upload := io.Pipe()
		go func() {
			_, err := io.WriteString(upload, order+strings.Repeat(" ", 1<<20))
			upload.CloseWithError(errors.Join(err, errors.New("the disk failed")))
		}()
		if got := s.send(request{key: key, body: body}); got.err == nil {
			t.Errorf("the upload was answered: %+v", got)
		}
		s.until(func() bool { return s.Requests() == 1 })
		s.wantEffects(0)
		s.want(s.send(keyed), outcome{429, "error.code", "rate_limited"})
		s.want(s.send(keyed), resource(201, "res_1"))
	})
}

func TestBodyShorterThanItsLengthMakesNoEffect(t *testing.T) {
	s := open(t, oncehttptest.NewServer, oncehttptest.Generic)
	conn, err := net.Dial("tcp", strings.TrimPrefix(s.URL, "http://"))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	fmt.Fprint(conn, "POST / HTTP/1.1\r\nHost: sandbox\r\nContent-Type: application/json\r\nContent-Length: 99\r\n\r\n"+order)
	if err := conn.(*net.TCPConn).CloseWrite(); err != nil {
		t.Fatal(err)
	}
	if got, _ := io.ReadAll(conn); len(got) > 0 {
		t.Errorf("the upload was answered: %s", got)
	}
	s.wantEffects(0)
}
