package attempt

import (
	"context"
	"errors"
	"io"
	"net/http"

	"github.com/oncehttp/oncehttp/internal/spool"
)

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
