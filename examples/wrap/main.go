// Wrap adds oncehttp to a client that a program already has. The code that uses the
// client does not change, and a lost answer no longer means a second payment.
package main

import (
	"fmt"
	"log"
	"net/http"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store/memory"
)

func main() {
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	server := oncehttptest.NewTLSServer(oncehttptest.LendWorks)
	defer server.Close()
	server.Inject(oncehttptest.DropAfterCommit)

	// This client has TLS settings and a timeout of its own, and keeps both.
	existing := &http.Client{Transport: server.Client().Transport, Timeout: 10 * time.Second}

	// To survive a restart, use oncehttp.OpenJournal("state/ops.db").
	journal, err := oncehttp.NewJournal(memory.New())
	if err != nil {
		return err
	}
	defer journal.Close()
	client, err := oncehttp.Wrap(existing, oncehttp.Config{Journal: journal, Profile: profile.LendWorks()})
	if err != nil {
		return err
	}

	resp, err := client.Post(server.URL+"/v1/payments", "application/json", strings.NewReader(`{"amount":250}`))
	if err != nil {
		return err
	}
	defer resp.Body.Close()

	result, _ := oncehttp.ResultOf(resp)
	if !result.Done { // a 200 alone may be a sign-in page
		return fmt.Errorf("not done: %s, in doubt: %t", resp.Status, result.InDoubt)
	}
	fmt.Printf("%s after %d attempts, replayed: %t\n", resp.Status, result.Attempts, result.Replayed)
	fmt.Println("payments made:", server.EffectCount())
	return nil
}
