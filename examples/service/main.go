// Service places orders with a supplier whose API has no idempotency keys. When an
// answer is lost, a webhook or a search settles the doubt, and no person is needed.
//
// The service is in service.go. This file tries it against a sandbox.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/store/memory"
)

const demoSecret = "demo-secret"

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) (err error) {
	supplier := oncehttptest.NewServer(oncehttptest.Keyless)
	defer supplier.Close()
	supplier.SetSearchLag(5 * time.Minute)

	// To survive a restart, use oncehttp.OpenJournal("state/ops.db"), or PostgreSQL.
	journal, err := oncehttp.NewJournal(memory.New(), oncehttp.WithClock(supplier.Now))
	if err != nil {
		return err
	}
	defer journal.Close()
	s, err := newService(oncehttp.Config{
		Journal:     journal,
		LookupAfter: 10 * time.Minute, // longer than the search can lag
		Retry:       oncehttp.RetryPolicy{MinWait: 10 * time.Millisecond},
	}, supplier.URL+"/v1/orders", "demo-token", demoSecret)
	if err != nil {
		return err
	}

	ctx, stop := context.WithTimeout(ctx, time.Minute)
	stopped := make(chan error)
	go func() { stopped <- s.reconcile(ctx) }()
	defer func() {
		stop()
		err = errors.Join(err, <-stopped) // before the journal closes
	}()

	placeAll := func(refs ...string) {
		for _, ref := range refs {
			answer := ask(s, http.MethodPut, "/orders/"+ref, demoSecret, "")
			fmt.Println(strings.TrimSpace(fmt.Sprintf("%s: %d %s", ref, answer.Code, answer.Body)))
		}
	}
	fmt.Println("The answers for A and B are lost, and C never arrives.")
	supplier.Inject(oncehttptest.DropAfterCommit, oncehttptest.DropAfterCommit, oncehttptest.DropBeforeCommit)
	placeAll("A", "B", "C")

	fmt.Println("A webhook tells of A.")
	for ask(s, http.MethodPost, "/webhook", demoSecret, `{"id":"res_1","ref":"A"}`).Code != http.StatusOK && ctx.Err() == nil {
		time.Sleep(10 * time.Millisecond)
	}
	placeAll("A")

	fmt.Println("Ten minutes on, a search in the background finds B, and C is sent again.")
	supplier.Advance(10 * time.Minute)
	for pending := true; pending; time.Sleep(10 * time.Millisecond) {
		counts, err := journal.Counts(ctx)
		if err != nil {
			return err
		}
		pending = counts.Pending > 0
	}
	placeAll("B", "C")
	fmt.Println("orders made:", supplier.EffectCount())
	return nil
}

// ask plays a customer or the supplier.
func ask(s *service, method, path, secret, body string) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(method, path, strings.NewReader(body)), httptest.NewRecorder()
	r.Header.Set("Webhook-Secret", secret)
	s.routes().ServeHTTP(w, r)
	return w
}
