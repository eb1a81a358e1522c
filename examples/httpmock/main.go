// Httpmock is a small program whose tests, in main_test.go, script the API's answers
// with github.com/jarcoal/httpmock.
package main

import (
	"context"
	"encoding/json"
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
	server := oncehttptest.NewServer(oncehttptest.Banked)
	defer server.Close()

	// To survive a restart, use oncehttp.OpenJournal("state/ops.db").
	journal, err := oncehttp.NewJournal(memory.New())
	if err != nil {
		return err
	}
	defer journal.Close()
	client, err := oncehttp.NewClient(oncehttp.Config{Journal: journal, Profile: profile.Banked()})
	if err != nil {
		return err
	}

	id, err := pay(ctx, client, server.URL, "order-1", 250)
	if err != nil {
		return err
	}
	fmt.Println("paid:", id)
	return nil
}

// pay is the code under test. It returns the payment's ID.
func pay(ctx context.Context, client *http.Client, api, order string, amount int) (string, error) {
	body := strings.NewReader(fmt.Sprintf(`{"amount":%d}`, amount))
	req, err := http.NewRequestWithContext(oncehttp.WithOperation(ctx, order), http.MethodPost, api+"/payments", body)
	if err != nil {
		return "", err
	}
	req.Header.Set("Content-Type", "application/json")
	resp, err := client.Do(req)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()

	result, _ := oncehttp.ResultOf(resp)
	if result.InDoubt {
		return "", fmt.Errorf("%s: %w: %s", order, oncehttp.ErrInDoubt, resp.Status)
	}
	if !result.Done {
		return "", fmt.Errorf("%s: refused: %s", order, resp.Status)
	}
	var payment struct{ ID string }
	err = json.NewDecoder(resp.Body).Decode(&payment)
	return payment.ID, err
}
