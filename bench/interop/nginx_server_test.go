package interop

import (
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"
)

// nginxConfig runs one process in the foreground, with all its files in one folder.
const nginxConfig = `
daemon off;
master_process off;
pid nginx.pid;
error_log stderr crit;
events {}
http {
	access_log off;
	client_body_temp_path body;
	proxy_temp_path proxy;
	fastcgi_temp_path fastcgi;
	uwsgi_temp_path uwsgi;
	scgi_temp_path scgi;
	limit_req_zone $server_port zone=ten_a_second:64k rate=10r/s;
	limit_req_zone $server_port zone=one_a_minute:64k rate=1r/m;
	server {
		listen %s;
		location / {
			proxy_pass http://%s;
			proxy_http_version 1.1;
			%s
		}
	}
}
`

// findNginx skips the test if there is no nginx. Under CI it fails the test, since a
// skip there would hide a hole.
func findNginx(t *testing.T) string {
	t.Helper()
	for _, name := range []string{"nginx", "/usr/sbin/nginx"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	if os.Getenv("CI") == "true" {
		t.Fatal("nginx is not installed, and CI may not skip this test")
	}
	t.Skip("nginx is not installed")
	return ""
}

// startNginx puts nginx in front of a backend, with more directives for its one
// location. It returns the URL to send orders to.
func startNginx(t *testing.T, behind *backend, directives string) string {
	t.Helper()
	dir := t.TempDir()
	address := quietAddress(t)
	config := fmt.Sprintf(nginxConfig, address, behind.address, directives)
	must(t, os.WriteFile(filepath.Join(dir, "nginx.conf"), []byte(config), 0o600))

	nginx := exec.CommandContext(t.Context(), findNginx(t), "-p", dir, "-c", "nginx.conf", "-e", "stderr")
	nginx.Stderr = t.Output()
	must(t, nginx.Start())
	t.Cleanup(func() { _ = nginx.Wait() }) // The end of the test's context has killed it.

	// nginx writes this file once it is listening.
	eventually(t, "nginx listens", func() bool {
		_, err := os.Stat(filepath.Join(dir, "nginx.pid"))
		return err == nil
	})
	return "http://" + address + "/v1/orders"
}

// quietAddress finds a free port below those that the system hands out, so that it
// stays free until its server starts, and while that restarts.
func quietAddress(t *testing.T) string {
	t.Helper()
	for range 100 {
		address := fmt.Sprintf("127.0.0.1:%d", 5000+rand.IntN(5000))
		if listener, err := net.Listen("tcp", address); err == nil {
			must(t, listener.Close())
			return address
		}
	}
	t.Fatal("no free port on loopback")
	return ""
}

// A backend is a server that can die, and start again at the same address.
type backend struct {
	t       *testing.T
	api     http.Handler
	address string

	// dieAfterNextCommit makes the server handle one request, and then close its
	// port and its connections without answering.
	dieAfterNextCommit atomic.Bool
}

func startBackend(t *testing.T, api http.Handler) *backend {
	b := &backend{t: t, api: api, address: quietAddress(t)}
	b.start()
	return b
}

func (b *backend) start() {
	listener, err := net.Listen("tcp", b.address)
	must(b.t, err)
	server := &http.Server{ReadHeaderTimeout: time.Minute}
	server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if b.dieAfterNextCommit.Swap(false) {
			b.api.ServeHTTP(httptest.NewRecorder(), r)
			server.Close()
			return
		}
		b.api.ServeHTTP(w, r)
	})
	go func() { _ = server.Serve(listener) }() // It returns only when the server is closed.
	b.t.Cleanup(func() { server.Close() })
}
