package attempt

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/oncehttp/oncehttp/internal/coding"
	"github.com/oncehttp/oncehttp/internal/fingerprint"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/internal/spool"
)

const (
	// minBuffer is how much of an error's body is read, whatever may be stored, so
	// that its code can be found.
	minBuffer = 64 << 10
	// streamAfter is how long a body of unknown length and kind may take before it
	// counts as a stream.
	streamAfter = 500 * time.Millisecond
)

// receive reads resp as far as is useful: a body that is read here can be retried if it
// is cut short, and stored. The rest passes through to the caller.
func (p *Plan) receive(sent *http.Request, resp *http.Response, w *watcher, buffer int64) Result {
	if resp.Body == nil {
		resp.Body = http.NoBody
	}
	a := Result{Sent: sent, Response: resp}
	a.Status = resp.StatusCode
	if resp.StatusCode == http.StatusSwitchingProtocols {
		// The body is the connection, which is now the caller's.
		a.Verdict = p.classify(&a)
		return a
	}

	w.progress()
	limit := max(buffer, minBuffer)
	head, rest, err := p.readHead(resp, w, limit)
	a.Body = head
	a.Whole = err == nil && rest == nil
	a.Content, a.Decoded = coding.Decode(resp.Header, head, limit)
	a.Verdict = p.classify(&a)
	a.RetryAfter = a.askedWait()

	source := resp.Body
	if err == nil && rest != nil {
		w.timer.Stop()
		resp.Body = &liveBody{
			reader:  io.MultiReader(bytes.NewReader(head), rest),
			source:  source,
			upload:  p.Body,
			w:       w,
			mayIdle: mediaType(resp) == "text/event-stream",
		}
		return a
	}
	// All that can be read has been, so an error from Close would add nothing.
	_ = source.Close()
	if err == nil {
		resp.Body = spool.Reader(head)
		return a
	}

	a.Err = fmt.Errorf("the response, status %d, was cut short: %w", resp.StatusCode, err)
	resp.Body = io.NopCloser(io.MultiReader(bytes.NewReader(head), spool.Failing(a.Err)))
	if p.NeedsWhole || !a.StandsIfCutShort() {
		a.Evidence = rules.Evidence{}
	}
	return a
}

// readHead reads the start of a body, or all of it. It returns a reader for the rest,
// unless it has come to the end or to an error.
func (p *Plan) readHead(resp *http.Response, w *watcher, limit int64) (head []byte, rest io.Reader, err error) {
	switch p.kindOf(resp, limit) {
	case stream:
		return nil, resp.Body, nil
	case perhapsStream:
		return readWhileQuick(w, resp.Body, limit)
	}
	head, err = spool.ReadUpTo(&progressBody{resp.Body, w}, resp.ContentLength, limit)
	if int64(len(head)) > limit {
		rest = resp.Body
	}
	return head, rest, err
}

// A bodyKind says whether a response's body can be expected to end soon.
type bodyKind int

const (
	finite bodyKind = iota
	stream
	perhapsStream
)

func (p *Plan) kindOf(resp *http.Response, limit int64) bodyKind {
	if resp.StatusCode/100 != 2 || resp.Body == http.NoBody {
		return finite
	}
	if resp.ContentLength >= 0 && resp.ContentLength <= limit {
		return finite
	}
	media := mediaType(resp)
	isDocument := strings.HasSuffix(media, "/json") || strings.HasSuffix(media, "+json") || strings.HasSuffix(media, "xml")
	isStream := strings.Contains(media, "stream") && media != "application/octet-stream"
	switch {
	case isStream:
		return stream
	case !p.Idempotent && (isDocument || media == "text/html"):
		// The answer to a write may be an error or a sign-in page, however large it is, so
		// its start is read. A GET may watch for changes in any format.
		return finite
	case resp.ContentLength > limit:
		return stream
	}
	return perhapsStream
}

func mediaType(resp *http.Response) string {
	return fingerprint.MediaType(resp.Header.Get("Content-Type"))
}

// readWhileQuick reads source to its end, unless that takes longer than streamAfter
// or more than limit bytes. Then it returns a reader for the rest.
func readWhileQuick(w *watcher, source io.Reader, limit int64) (head []byte, rest io.Reader, err error) {
	type chunk struct {
		data []byte
		err  error
	}
	chunks := make(chan chunk, 1)
	buf := make([]byte, 16<<10)
	patience := time.NewTimer(min(streamAfter, w.timeout/2))
	defer patience.Stop()
	for int64(len(head)) <= limit {
		go func() {
			n, err := source.Read(buf)
			chunks <- chunk{buf[:n], err}
		}()
		select {
		case c := <-chunks:
			head = append(head, c.data...)
			if errors.Is(c.err, io.EOF) {
				return head, nil, nil
			}
			if c.err != nil {
				return head, nil, c.err
			}
			w.progress()
		case <-patience.C:
			// A read is still in flight, and what it brings must come first.
			return head, lazyReader(sync.OnceValue(func() io.Reader {
				c := <-chunks
				if c.err != nil {
					return io.MultiReader(bytes.NewReader(c.data), spool.Failing(c.err))
				}
				return io.MultiReader(bytes.NewReader(c.data), source)
			})), nil
		}
	}
	return head, source, nil
}

type lazyReader func() io.Reader

func (r lazyReader) Read(p []byte) (int, error) { return r().Read(p) }
