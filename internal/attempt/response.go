package attempt

import (
	"bytes"
	"context"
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
	"github.com/oncehttp/oncehttp/profile"
)

const (
	// minBuffer is how much of an error's body is read, whatever may be stored, so
	// that its code can be found.
	minBuffer = 64 << 10
	// streamAfter is how long a body of unknown length and kind may take before it
	// counts as a stream.
	streamAfter = 500 * time.Millisecond
)

// receive reads resp into a as far as is useful: a body that is read here can be
// retried if it is cut short, and stored. The rest passes through to the caller.
func (p *Plan) receive(a *Result, resp *http.Response, w *watcher, buffer int64) error {
	if resp.Body == nil {
		resp.Body = http.NoBody
	}
	a.Response, a.Status = resp, resp.StatusCode
	if resp.StatusCode == http.StatusSwitchingProtocols {
		p.classify(a)
		return nil // the body is the connection, and now the caller's
	}
	w.progress()
	var (
		source = resp.Body
		rest   io.Reader // what has not been read, if the body passes through
		err    error
	)
	limit := max(buffer, minBuffer)
	switch p.kindOf(resp, limit) {
	case stream:
		rest = source
	case perhapsStream:
		a.Body, rest, err = readWhileQuick(w, source, limit)
	default:
		if a.Body, err = spool.ReadUpTo(&progressBody{source, w}, resp.ContentLength, limit); int64(len(a.Body)) > limit {
			rest = source
		}
	}

	a.Content, a.Decoded = coding.Decode(resp.Header, a.Body, limit)
	p.classify(a)
	if err == nil && rest != nil {
		w.timer.Stop()
		resp.Body = &liveBody{
			reader: io.MultiReader(bytes.NewReader(a.Body), rest), source: source, upload: p.Body, w: w,
			mayIdle: mediaType(resp) == "text/event-stream",
		}
		return nil
	}
	_ = source.Close() // all that matters has been read
	if err == nil {
		resp.Body, a.Whole = spool.Reader(a.Body), true
		return nil
	}

	err = fmt.Errorf("the response, status %d, was cut short: %w", resp.StatusCode, err)
	resp.Body = io.NopCloser(io.MultiReader(bytes.NewReader(a.Body), spool.Failing(err)))
	// Half an error cannot be trusted. Half a success is one, but half a 200 may be an error.
	if a.Meaning != profile.Success || resp.StatusCode/100 != 2 || p.NeedsWhole || resp.StatusCode == http.StatusOK && !a.Replayed {
		a.Evidence = rules.Evidence{Arrived: a.Arrived}
	}
	return err
}

type bodyKind int

const (
	finite bodyKind = iota
	stream
	perhapsStream
)

func (p *Plan) kindOf(resp *http.Response, limit int64) bodyKind {
	switch {
	case resp.StatusCode/100 != 2 || resp.Body == http.NoBody:
		return finite
	case !p.Idempotent && mediaType(resp) == "text/html": // it may be a sign-in page
		return finite
	case resp.ContentLength > limit:
		return stream
	case resp.ContentLength >= 0:
		return finite
	}
	switch media := mediaType(resp); {
	case strings.Contains(media, "stream") && media != "application/octet-stream":
		return stream
	case strings.HasSuffix(media, "/json") || strings.HasSuffix(media, "+json") || strings.HasSuffix(media, "xml"):
		if !p.Idempotent { // a GET may watch for changes in any format
			return finite
		}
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
			if head = append(head, c.data...); errors.Is(c.err, io.EOF) {
				return head, nil, nil
			} else if c.err != nil {
				return head, nil, c.err
			}
			w.progress()
		case <-patience.C:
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

// A liveBody is a response body that is still on its connection.
type liveBody struct {
	reader  io.Reader
	source  io.Closer
	upload  spool.Body // which the server may still be reading
	w       *watcher
	mayIdle bool // silence is normal, so it never times out
}

// IsLive reports whether resp's body is still on its connection. Closing it then
// closes the request's too.
func IsLive(resp *http.Response) bool {
	if resp == nil {
		return false
	}
	_, ok := resp.Body.(*liveBody)
	return ok
}

// Read runs the attempt's timer only while it waits: a slow reader is no stall.
func (b *liveBody) Read(p []byte) (int, error) {
	if !b.mayIdle {
		b.w.progress()
		defer b.w.timer.Stop()
	}
	n, err := b.reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) && b.w.timedOut() {
		err = context.Cause(b.w.ctx)
	}
	return n, err
}

func (b *liveBody) Close() error {
	b.abort()
	b.upload.Close()
	return nil
}

// abort cancels first, which ends a read that is in flight.
func (b *liveBody) abort() {
	b.w.stop()
	_ = b.source.Close()
}
