// Conflict shows what happens when a request changes under its name. Only the caller
// knows whether that is a mistake or a second payout, so oncehttp does not guess.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http"
	"strings"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store/memory"
)

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	server := oncehttptest.NewServer(oncehttptest.Balam)
	defer server.Close()
	url := server.URL + "/v1/payouts"

	// To survive a restart, use oncehttp.OpenJournal("state/ops.db").
	journal, err := oncehttp.NewJournal(memory.New())
	if err != nil {
		return err
	}
	defer journal.Close()
	client, err := oncehttp.NewClient(oncehttp.Config{Journal: journal, Profile: profile.Balam()})
	if err != nil {
		return err
	}

	if err := pay(ctx, client, url, "invoice-7", 100); err != nil {
		return err
	}

	// The invoice is corrected to 120, and the job runs again.
	err = pay(ctx, client, url, "invoice-7", 120)
	conflict, ok := errors.AsType[*oncehttp.ConflictError](err)
	if !ok || !conflict.Local {
		return err
	}
	first, err := journal.Get(ctx, conflict.ID)
	if err != nil {
		return err
	}
	fmt.Printf("%s: 120 was not sent, because another request is %s\n", conflict.Name, first.State)
	if first.State != oncehttp.Done {
		// The first payout is in doubt, so what is still owed is not known.
		return conflict
	}

	// The difference is a separate write, and gets a name of its own.
	err = pay(ctx, client, url, "invoice-7-correction", 20)
	fmt.Println("payouts made:", server.EffectCount())
	return err
}

func pay(ctx context.Context, client *http.Client, url, name string, amount int) error {
	body := strings.NewReader(fmt.Sprintf(`{"amount":%d}`, amount))
	req, err := http.NewRequestWithContext(oncehttp.WithOperation(ctx, name), http.MethodPost, url, body)
	if err != nil {
		return err
	}
	req.Header.Set("Content-Type", "application/json")
	resp, err := client.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if result, _ := oncehttp.ResultOf(resp); !result.Done {
		return fmt.Errorf("%s: %s", name, resp.Status)
	}
	fmt.Printf("%s: paid %d\n", name, amount)
	return nil
}
