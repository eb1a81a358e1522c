package attempt

import (
	"fmt"
	"net"
	"net/http"
	"strings"
)

// A ProxyError says that a proxy refused to connect to the server, which never saw the request.
type ProxyError struct {
	Proxy string // its host and port
	Err   error
}

func (e *ProxyError) Error() string {
	return fmt.Sprintf("the proxy %s refused to connect (%q), so nothing was sent; check the proxy's address and credentials", e.Proxy, e.Err)
}

func (e *ProxyError) Unwrap() error { return e.Err }

// blameProxy names the proxy, if there is one, in the error of a request that never got
// a connection. Without that, the proxy's failure reads as the server's.
func (w *watcher) blameProxy(req *http.Request, err error) error {
	dialed := w.address.Load()
	if dialed == nil || w.connected.Load() {
		return err
	}
	// net/http asks for a connection to the proxy when it uses one. A name that is not
	// ASCII is dialed in another spelling, so it cannot be compared.
	host, port, _ := net.SplitHostPort(*dialed)
	sameHost := strings.EqualFold(host, req.URL.Hostname()) || strings.Contains(host, "xn--")
	samePort := req.URL.Port() == "" || req.URL.Port() == port
	switch {
	case sameHost && samePort:
		return err
	case refusesTunnel(err):
		return &ProxyError{Proxy: *dialed, Err: err}
	}
	return fmt.Errorf("connecting through the proxy %s: %w", *dialed, err)
}

// refusesTunnel reports whether err is a proxy's final no to a CONNECT. net/http keeps only
// the words of the status line. A wrong answer here costs nothing but retries, since
// either way the request was not sent.
func refusesTunnel(err error) bool {
	words := strings.ToLower(err.Error())
	return strings.Contains(words, "authentication") || strings.HasSuffix(words, "forbidden")
}
