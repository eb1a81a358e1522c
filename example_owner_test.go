package oncehttp_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store/memory"
)

// newJournal returns a journal in memory. A real program uses OpenJournal.
func newJournal(opts ...oncehttp.JournalOption) *oncehttp.Journal {
	journal, err := oncehttp.NewJournal(memory.New(), opts...)
	check(err)
	return journal
}

func ExampleJournal_Abandon() {
	api := oncehttptest.NewServer(oncehttptest.Banklyze)
	defer api.Close()
	journal := newJournal()
	defer journal.Close()
	client, err := oncehttp.NewClient(oncehttp.Config{
		Journal: journal,
		Profile: profile.Banklyze(),
		Retry:   oncehttp.RetryPolicy{MaxAttempts: 1},
	})
	check(err)

	// The API is down, so the write stays pending.
	api.Inject(oncehttptest.ErrorBeforeCommit)
	ctx := oncehttp.WithOperation(context.Background(), "deal-42")
	resp, err := post(ctx, client, api.URL+"/v1/deals", `{"amount":5000}`)
	check(err)
	result, _ := oncehttp.ResultOf(resp)

	// The customer cancels. Nothing sends the write from now on.
	check(journal.Abandon(ctx, result.ID))
	_, err = post(ctx, client, api.URL+"/v1/deals", `{"amount":5000}`)
	fmt.Println("abandoned:", errors.Is(err, oncehttp.ErrAbandoned))
	fmt.Println("the first attempt may have arrived:", errors.Is(err, oncehttp.ErrInDoubt))
	fmt.Println("deals:", api.EffectCount())
	// Output:
	// abandoned: true
	// the first attempt may have arrived: true
	// deals: 0
}

func ExampleJournal_Overturn() {
	api := oncehttptest.NewServer(oncehttptest.Banklyze)
	defer api.Close()
	journal := newJournal()
	defer journal.Close()
	client, err := oncehttp.NewClient(oncehttp.Config{Journal: journal, Profile: profile.Banklyze()})
	check(err)

	ctx := oncehttp.WithOperation(context.Background(), "deal-42")
	submit := func() oncehttp.Result {
		resp, err := post(ctx, client, api.URL+"/v1/deals", `{"amount":5000}`)
		check(err)
		result, _ := oncehttp.ResultOf(resp)
		return result
	}
	first := submit()

	// The provider reports that the job which it accepted has failed.
	check(journal.Overturn(ctx, first.ID))
	second := submit()
	fmt.Println("a new key:", second.Key != first.Key)
	fmt.Println("jobs:", api.EffectCount())
	// Output:
	// a new key: true
	// jobs: 2
}

func ExampleWithRetry() {
	api := oncehttptest.NewServer(oncehttptest.Banklyze)
	defer api.Close()
	journal := newJournal()
	defer journal.Close()
	client, err := oncehttp.NewClient(oncehttp.Config{Journal: journal, Profile: profile.Banklyze()})
	check(err)

	// A user is waiting, so this call tries once. Reconcile can finish the write later.
	api.Inject(oncehttptest.ErrorBeforeCommit)
	ctx := oncehttp.WithOperation(context.Background(), "deal-42")
	ctx = oncehttp.WithRetry(ctx, oncehttp.RetryPolicy{MaxAttempts: 1, MaxElapsed: 10 * time.Second})
	resp, err := post(ctx, client, api.URL+"/v1/deals", `{"amount":5000}`)
	check(err)
	result, _ := oncehttp.ResultOf(resp)
	fmt.Printf("attempts: %d, in doubt: %t\n", result.Attempts, result.InDoubt)
	// Output:
	// attempts: 1, in doubt: true
}

func ExampleConfig_origins() {
	lender := oncehttptest.NewServer(oncehttptest.Banklyze)
	defer lender.Close()
	texts := oncehttptest.NewServer(oncehttptest.Keyless)
	defer texts.Close()
	journal := newJournal()
	defer journal.Close()

	client, err := oncehttp.NewClient(oncehttp.Config{Journal: journal, Profile: profile.Banklyze(), Origins: []string{lender.URL}})
	check(err)
	client, err = oncehttp.Wrap(client, oncehttp.Config{Journal: journal, Profile: profile.Keyless(), Origins: []string{texts.URL}})
	check(err)

	// Both APIs fail after they have made the write. Only the one with keys is retried.
	lender.Inject(oncehttptest.ErrorAfterCommit)
	texts.Inject(oncehttptest.ErrorAfterCommit)
	ctx := oncehttp.WithOperation(context.Background(), "order-42")
	for _, url := range []string{lender.URL + "/v1/deals", texts.URL + "/v1/messages"} {
		resp, err := post(ctx, client, url, `{"order":42}`)
		check(err)
		result, _ := oncehttp.ResultOf(resp)
		fmt.Printf("attempts: %d, done: %t\n", result.Attempts, result.Done)
	}
	// Output:
	// attempts: 2, done: true
	// attempts: 1, done: false
}

func ExampleConfig_formerly() {
	api := oncehttptest.NewServer(oncehttptest.Generic)
	defer api.Close()
	journal := newJournal()
	defer journal.Close()
	ctx := oncehttp.WithOperation(context.Background(), "order-42")

	before, err := oncehttp.NewClient(oncehttp.Config{Journal: journal, Profile: profile.Generic()})
	check(err)
	_, err = post(ctx, before, api.URL+"/v1/orders", `{"amount":250}`)
	check(err)

	after, err := oncehttp.NewClient(oncehttp.Config{
		Journal:  journal,
		Profile:  profile.Generic(),
		Formerly: map[string]string{api.URL + "/v2": api.URL + "/v1"},
	})
	check(err)
	_, err = post(ctx, after, api.URL+"/v2/orders", `{"amount":250}`)
	check(err)
	fmt.Println("orders:", api.EffectCount())
	// Output:
	// orders: 1
}

func ExampleConfig_maxAge() {
	api := oncehttptest.NewServer(oncehttptest.Banklyze)
	defer api.Close()
	journal := newJournal(oncehttp.WithClock(api.Now))
	defer journal.Close()
	transport, err := oncehttp.NewTransport(nil, oncehttp.Config{
		Journal: journal,
		Profile: profile.Banklyze(),
		Retry:   oncehttp.RetryPolicy{MaxAttempts: 1},
		MaxAge:  time.Hour,
	})
	check(err)

	api.Inject(oncehttptest.ErrorBeforeCommit)
	ctx := context.Background()
	_, err = post(oncehttp.WithOperation(ctx, "deal-42"), &http.Client{Transport: transport}, api.URL+"/v1/deals", `{"amount":5000}`)
	check(err)

	api.Advance(2 * time.Hour)
	for resumed, err := range transport.Resume(ctx, oncehttp.Filter{}, nil) {
		check(err)
		fmt.Printf("%s: %s\n", resumed.Operation.Name, resumed.Skipped)
	}
	// Output:
	// deal-42: too old
}

func ExampleConfig_disablePacing() {
	api := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Retry-After", "20")
		w.WriteHeader(http.StatusTooManyRequests)
	}))
	defer api.Close()
	journal := newJournal()
	defer journal.Close()

	for _, disabled := range []bool{false, true} {
		client, err := oncehttp.NewClient(oncehttp.Config{Journal: journal, Profile: profile.Generic(), DisablePacing: disabled})
		check(err)
		// Neither call can wait for 20 seconds. With pacing, the second knows not to try.
		ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
		_, err = post(ctx, client, api.URL, `{"order":1}`)
		check(err)
		_, err = post(ctx, client, api.URL, `{"order":2}`)
		cancel()
		fmt.Printf("pacing disabled: %t, held back: %t\n", disabled, errors.Is(err, oncehttp.ErrNotSent))
	}
	// Output:
	// pacing disabled: false, held back: true
	// pacing disabled: true, held back: false
}

func ExampleWithFormerKeys() {
	storage := memory.New()
	oldKey := bytes.Repeat([]byte{1}, 32) // real keys are random, and come from a secret store
	newKey := bytes.Repeat([]byte{2}, 32)
	journal, err := oncehttp.NewJournal(storage.Handle(), oncehttp.WithEncryption(oldKey))
	check(err)
	check(journal.Close())

	_, err = oncehttp.NewJournal(storage.Handle(), oncehttp.WithEncryption(newKey))
	fmt.Println("the new key opens it:", err == nil)
	journal, err = oncehttp.NewJournal(storage.Handle(), oncehttp.WithEncryption(newKey), oncehttp.WithFormerKeys(oldKey))
	fmt.Println("both keys open it:", err == nil)
	check(journal.Close())
	// Output:
	// the new key opens it: false
	// both keys open it: true
}

func ExampleJournal_Rekey() {
	storage := memory.New()
	oldKey := bytes.Repeat([]byte{1}, 32) // real keys are random, and come from a secret store
	newKey := bytes.Repeat([]byte{2}, 32)
	opens := func(key []byte) bool {
		journal, err := oncehttp.NewJournal(storage.Handle(), oncehttp.WithEncryption(key))
		return err == nil && journal.Close() == nil
	}
	fmt.Println("old key:", opens(oldKey), "new key:", opens(newKey))

	journal, err := oncehttp.NewJournal(storage.Handle(), oncehttp.WithEncryption(newKey), oncehttp.WithFormerKeys(oldKey))
	check(err)
	defer journal.Close()
	check(journal.Rekey(context.Background()))
	fmt.Println("old key:", opens(oldKey), "new key:", opens(newKey))
	// Output:
	// old key: true new key: false
	// old key: false new key: true
}
