package tests

import (
	"crypto/tls"
	"io"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"golang.org/x/net/http2"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

// serveFrames meets the first request with turnAway, and answers the others 200.
func serveFrames(t *testing.T, turnAway func(f *http2.Framer, stream uint32) error) (*httptest.Server, *atomic.Int32) {
	var requests atomic.Int32
	server := httptest.NewUnstartedServer(nil)
	server.EnableHTTP2 = true
	server.Config.TLSNextProto = map[string]func(*http.Server, *tls.Conn, http.Handler){"h2": func(_ *http.Server, conn *tls.Conn, _ http.Handler) {
		_, err := io.CopyN(io.Discard, conn, int64(len(http2.ClientPreface)))
		f := http2.NewFramer(conn, conn)
		if err == nil {
			err = f.WriteSettings()
		}
		for err == nil {
			var frame http2.Frame
			frame, err = f.ReadFrame()
			if data, ok := frame.(*http2.DataFrame); !ok || !data.StreamEnded() {
				continue
			}
			if id := frame.Header().StreamID; requests.Add(1) == 1 {
				err = turnAway(f, id)
			} else {
				const status200 = 0x88 // in HPACK's static table
				err = f.WriteHeaders(http2.HeadersFrameParam{StreamID: id, BlockFragment: []byte{status200}, EndHeaders: true, EndStream: true})
			}
		}
	}}
	server.StartTLS()
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	return server, &requests
}

func TestStreamThatWasNotProcessedIsUnsent(t *testing.T) {
	reset := func(code http2.ErrCode) func(*http2.Framer, uint32) error {
		return func(f *http2.Framer, id uint32) error { return f.WriteRSTStream(id, code) }
	}
	for name, tc := range map[string]struct {
		turnAway func(*http2.Framer, uint32) error
		unsent   bool
	}{
		"refused":        {reset(http2.ErrCodeRefusedStream), true},
		"graceful":       {func(f *http2.Framer, _ uint32) error { return f.WriteGoAway(0, http2.ErrCodeNo, nil) }, true},
		"overloaded":     {func(f *http2.Framer, _ uint32) error { return f.WriteGoAway(0, http2.ErrCodeEnhanceYourCalm, nil) }, true},
		"protocol error": {reset(http2.ErrCodeProtocol), false},
		"internal error": {reset(http2.ErrCodeInternal), false},
		"taken, with misleading words": {func(f *http2.Framer, id uint32) error {
			_ = f.WriteGoAway(id, http2.ErrCodeNo, []byte("stream error: stream ID 1; REFUSED_STREAM"))
			return io.EOF
		}, false},
	} {
		t.Run(name, func(t *testing.T) {
			server, requests := serveFrames(t, tc.turnAway)
			var r rig.Rig
			r.Cfg.Profile = profile.Keyless()
			r.Start(t, server.URL, server.Client().Transport)
			if got := r.Send("a", rig.Deal); tc.unsent {
				got.Succeeds()
				rig.Equal(t, "requests", requests.Load(), 2)
			} else {
				_ = got.Fails(oncehttp.ErrInDoubt)
				rig.Equal(t, "requests", requests.Load(), 1)
			}
		})
	}
}
