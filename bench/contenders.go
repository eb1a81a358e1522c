package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/failsafe-go/failsafe-go/failsafehttp"
	"github.com/go-resty/resty/v2"
	"github.com/hashicorp/go-retryablehttp"
	"github.com/jackc/pgx/v5"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/store"
	"github.com/oncehttp/oncehttp/store/memory"
	"github.com/oncehttp/oncehttp/store/postgres"
)

// A client is a contender that is ready to send.
type client struct {
	send  func(ctx context.Context, name string, body []byte) error
	drain func() error // waits for what send has only queued; may be nil
	close func() error // may be nil
}

const (
	bare       = "net/http"
	floor      = "the floor"
	retryable  = "go-retryablehttp"
	restyPeer  = "resty"
	failsafe   = "failsafe-go"
	queue      = "River on SQLite"
	workflows  = "DBOS on SQLite"
	onMemory   = "oncehttp, memory"
	onSQLite   = "oncehttp, SQLite"
	onPostgres = "oncehttp, PostgreSQL"
)

// An opener makes a contender ready for a trial.
type opener func(context.Context, trial) (client, error)

var contenders = map[string]opener{
	bare:       openBare,
	floor:      openFloor,
	retryable:  openRetryable,
	restyPeer:  openResty,
	failsafe:   openFailsafe,
	queue:      openRiver,
	workflows:  openDBOS,
	onMemory:   openOnMemory,
	onSQLite:   openOnSQLite,
	onPostgres: openOnPostgres,
}

// httpClient gives every contender the same pool: a connection for each caller.
func (t trial) httpClient() *http.Client {
	return &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: t.Callers}}
}

// setHeaders uses the operation's name as its key, which costs a peer nothing.
func setHeaders(h http.Header, key string) {
	h.Set("Authorization", "Bearer sk_bench_0123456789abcdef")
	h.Set("Content-Type", "application/json")
	if key != "" {
		h.Set(keyHeader, key)
	}
}

func (t trial) post(ctx context.Context, c *http.Client, key string, body []byte) (*http.Response, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, t.URL, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	setHeaders(req.Header, key)
	return c.Do(req)
}

func (t trial) poster(c *http.Client) func(context.Context, string, []byte) error {
	return func(ctx context.Context, key string, body []byte) error {
		return finish(t.post(ctx, c, key, body))
	}
}

func finish(resp *http.Response, err error) error {
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	n, err := io.Copy(io.Discard, resp.Body)
	return errors.Join(err, checkAnswer(resp.StatusCode, n))
}

func checkAnswer(status int, size int64) error {
	if status != http.StatusCreated || size == 0 {
		return fmt.Errorf("the answer has status %d and %d bytes", status, size)
	}
	return nil
}

func openBare(_ context.Context, t trial) (client, error) {
	return client{send: t.poster(t.httpClient())}, nil
}

func openFailsafe(_ context.Context, t trial) (client, error) {
	c := t.httpClient()
	c.Transport = failsafehttp.NewRoundTripper(c.Transport, failsafehttp.NewRetryPolicyBuilder().Build())
	return client{send: t.poster(c)}, nil
}

func openRetryable(_ context.Context, t trial) (client, error) {
	return t.throughRetryable(t.retryableClient()), nil
}

func (t trial) retryableClient() *retryablehttp.Client {
	c := retryablehttp.NewClient()
	c.HTTPClient = t.httpClient()
	c.Logger = nil
	return c
}

func (t trial) throughRetryable(c *retryablehttp.Client) client {
	send := func(ctx context.Context, name string, body []byte) error {
		req, err := retryablehttp.NewRequestWithContext(ctx, http.MethodPost, t.URL, body)
		if err != nil {
			return err
		}
		setHeaders(req.Header, name)
		return finish(c.Do(req))
	}
	return client{send: send}
}

func openResty(_ context.Context, t trial) (client, error) {
	return t.throughResty(resty.NewWithClient(t.httpClient()).SetRetryCount(3)), nil
}

func (t trial) throughResty(c *resty.Client) client {
	send := func(ctx context.Context, name string, body []byte) error {
		req := c.R().SetContext(ctx).SetBody(body)
		setHeaders(req.Header, name)
		resp, err := req.Post(t.URL)
		if err != nil {
			return err
		}
		return checkAnswer(resp.StatusCode(), resp.Size())
	}
	return client{send: send}
}

// ours leaves at its default all that cfg does not set: random keys, the generic profile,
// and bodies stored.
func (t trial) ours(cfg oncehttp.Config) (client, error) {
	c, err := oncehttp.Wrap(t.httpClient(), cfg)
	if err != nil {
		return client{}, errors.Join(err, cfg.Journal.Close())
	}
	post := t.poster(c)
	send := func(ctx context.Context, name string, body []byte) error {
		return post(oncehttp.WithOperation(ctx, name), "", body)
	}
	return client{send: send, close: cfg.Journal.Close}, nil
}

func (t trial) oursOn(s store.Store) (client, error) {
	journal, err := oncehttp.NewJournal(s)
	if err != nil {
		return client{}, err
	}
	return t.ours(oncehttp.Config{Journal: journal})
}

func openOnMemory(_ context.Context, t trial) (client, error) { return t.oursOn(memory.New()) }

func openOnSQLite(_ context.Context, t trial) (client, error) {
	journal, err := oncehttp.OpenJournal(t.Journal)
	if err != nil {
		return client{}, err
	}
	return t.ours(oncehttp.Config{Journal: journal})
}

func openOnPostgres(ctx context.Context, t trial) (client, error) {
	schema := "oncehttp_bench_" + strings.ToLower(rand.Text())
	s, err := postgres.Open(ctx, t.Postgres, postgres.WithSchema(schema))
	if err != nil {
		return client{}, err
	}
	dropSchema := func() error {
		ctx := context.WithoutCancel(ctx)
		conn, err := pgx.Connect(ctx, t.Postgres)
		if err != nil {
			return err
		}
		defer conn.Close(ctx)
		_, err = conn.Exec(ctx, "DROP SCHEMA "+schema+" CASCADE")
		return err
	}
	c, err := t.oursOn(s)
	if err != nil {
		return client{}, errors.Join(err, dropSchema())
	}
	closeJournal := c.close
	c.close = func() error { return errors.Join(closeJournal(), dropSchema()) }
	return c, nil
}
