// Payments is a service that pays for an order on PUT /orders/{ref}. It is in plain.go
// as it was before oncehttp, and in service.go as it is after.
//
// docs/walkthrough-service.md kills both, and counts the payments.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"
)

func main() {
	api := flag.String("api", "http://127.0.0.1:8080", "the payment API's `URL`; API_TOKEN holds its token")
	listen := flag.String("listen", "127.0.0.1:8081", "the `address` to serve on")
	journal := flag.String("journal", "", "the journal's `path`; without one, the client is plain and may pay twice")
	crash := flag.Bool("crash", false, "die of SIGKILL as the API's first answer arrives")
	flag.Parse()

	client := &http.Client{Timeout: 30 * time.Second}
	if *crash {
		client.Transport = crashing{}
	}
	if err := run(client, *api, *listen, *journal); err != nil {
		log.Fatal(err)
	}
}

func run(client *http.Client, api, address, journal string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}
	defer listener.Close()
	fmt.Println("listening on", listener.Addr())

	if journal == "" {
		return serve(ctx, listener, payPlainly(client, api))
	}
	return serveOnce(ctx, listener, client, api, journal)
}

// serve returns once ctx has ended and the requests in flight have their answers.
func serve(ctx context.Context, listener net.Listener, pay http.Handler) error {
	mux := http.NewServeMux()
	mux.Handle("PUT /orders/{ref}", pay)
	server := &http.Server{Handler: mux, ReadHeaderTimeout: time.Minute}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
		return server.Shutdown(context.WithoutCancel(ctx))
	}
}

// crashing kills the process at the worst moment: the API has acted, and no caller knows.
type crashing struct{}

func (crashing) RoundTrip(req *http.Request) (*http.Response, error) {
	resp, err := http.DefaultTransport.RoundTrip(req)
	if err != nil {
		return nil, err
	}
	self, err := os.FindProcess(os.Getpid())
	if err == nil {
		err = self.Kill()
	}
	if err != nil {
		return nil, errors.Join(err, resp.Body.Close())
	}
	select {} // the signal is on its way
}
