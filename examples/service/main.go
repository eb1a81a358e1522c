// Service places orders with a supplier whose API has no idempotency keys. When an
// answer is lost, a webhook or a search settles the doubt, and no person is needed.
// A customer can cancel an order, or place it again if the supplier's job failed.
//
// Start with advance.go, which copies each outcome from the journal to the service's own
// book of orders, and is safe against a kill at any point. This file tries the service
// against a sandbox.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

const demoSecret = "demo-secret"

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) (err error) {
	supplier := newSandbox()
	supplier.SetSearchLag(5 * time.Minute)
	server := httptest.NewServer(supplier)
	defer server.Close()

	dir, err := os.MkdirTemp("", "oncehttp-service-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	s, err := openService(demoSettings(dir, server.URL, supplier.Now))
	if err != nil {
		return err
	}

	ctx, stop := context.WithTimeout(ctx, time.Minute)
	stopped := make(chan error)
	go func() { stopped <- s.work(ctx) }()
	tellStory(ctx, s, supplier)
	timedOut := ctx.Err()
	stop()
	return errors.Join(timedOut, <-stopped, s.close())
}

func demoSettings(dir, supplier string, now func() time.Time) settings {
	return settings{
		dir:           dir,
		supplier:      supplier,
		token:         "demo-token",
		webhookSecret: demoSecret,
		tick:          10 * time.Millisecond,
		now:           now,
	}
}

func tellStory(ctx context.Context, s *service, supplier *sandbox) {
	// until does something again and again, as a patient customer or supplier would.
	until := func(done func() bool) {
		for !done() && ctx.Err() == nil {
			time.Sleep(s.tick)
		}
	}
	// watch prints an order once it has a status.
	watch := func(ref string, want status) {
		var shown string
		until(func() bool {
			shown = ask(s, http.MethodGet, "/orders/"+ref, "", "").Body.String()
			return strings.Contains(shown, string(want))
		})
		fmt.Print(shown)
	}

	fmt.Println("The answers for A and B are lost. C and D never arrive.")
	supplier.Inject(
		oncehttptest.DropAfterCommit, oncehttptest.DropAfterCommit,
		oncehttptest.DropBeforeCommit, oncehttptest.DropBeforeCommit,
	)
	for _, ref := range []string{"A", "B", "C", "D"} {
		ask(s, http.MethodPut, "/orders/"+ref, "", "")
		watch(ref, inDoubt)
	}

	fmt.Println("A webhook tells of A.")
	until(func() bool {
		return ask(s, http.MethodPost, "/webhook", demoSecret, `{"id":"res_1","ref":"A"}`).Code == http.StatusOK
	})
	watch("A", confirmed)

	fmt.Println("The customer cancels D.")
	ask(s, http.MethodDelete, "/orders/D", "", "")

	fmt.Println("Ten minutes on, a search finds B. It finds neither C nor D, and only C is sent again.")
	supplier.Advance(10 * time.Minute)
	watch("B", confirmed)
	watch("C", confirmed)
	watch("D", cancelled)

	fmt.Println("E is answered with 202, but the job behind that fails.")
	supplier.acceptNext("failed")
	ask(s, http.MethodPut, "/orders/E", "", "")
	watch("E", failed)

	fmt.Println("The customer places E again, and its new job succeeds.")
	supplier.acceptNext("succeeded")
	ask(s, http.MethodPut, "/orders/E", "", "")
	watch("E", confirmed)

	fmt.Println("orders made:", supplier.EffectCount())
}

// ask plays a customer, or the supplier's webhook.
func ask(s *service, method, path, secret, body string) *httptest.ResponseRecorder {
	r := httptest.NewRequest(method, path, strings.NewReader(body))
	r.Header.Set("Webhook-Secret", secret)
	w := httptest.NewRecorder()
	s.routes().ServeHTTP(w, r)
	return w
}
