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

var contenders = map[string]func(context.Context, trial) (client, error){
	bare: func(_ context.Context, t trial) (client, error) {
		return client{send: t.poster(t.httpClient())}, nil
	},
	failsafe: func(_ context.Context, t trial) (client, error) {
		c := t.httpClient()
		c.Transport = failsafehttp.NewRoundTripper(c.Transport, failsafehttp.NewRetryPolicyBuilder().Build())
		return client{send: t.poster(c)}, nil
	},
	floor:     openFloor,
	retryable: openRetryable,
	restyPeer: openResty,
	queue:     openRiver,
	workflows: openDBOS,
	onMemory: func(_ context.Context, t trial) (client, error) {
		return t.ours(oncehttp.NewJournal(memory.New()))
	},
	onSQLite: func(_ context.Context, t trial) (client, error) {
		return t.ours(oncehttp.OpenJournal(t.Journal))
	},
	onPostgres: openPostgres,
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

func openRetryable(_ context.Context, t trial) (client, error) {
	c := retryablehttp.NewClient()
	c.HTTPClient, c.Logger = t.httpClient(), nil
	return client{send: func(ctx context.Context, name string, body []byte) error {
		req, err := retryablehttp.NewRequestWithContext(ctx, http.MethodPost, t.URL, body)
		if err != nil {
			return err
		}
		setHeaders(req.Header, name)
		return finish(c.Do(req))
	}}, nil
}

func openResty(_ context.Context, t trial) (client, error) {
	c := resty.NewWithClient(t.httpClient()).SetRetryCount(3)
	return client{send: func(ctx context.Context, name string, body []byte) error {
		req := c.R().SetContext(ctx).SetBody(body)
		setHeaders(req.Header, name)
		resp, err := req.Post(t.URL)
		if err != nil {
			return err
		}
		return checkAnswer(resp.StatusCode(), resp.Size())
	}}, nil
}

// ours has every default: random keys, the generic profile, bodies stored.
func (t trial) ours(journal *oncehttp.Journal, err error) (client, error) {
	if err != nil {
		return client{}, err
	}
	c, err := oncehttp.Wrap(t.httpClient(), oncehttp.Config{Journal: journal})
	post := t.poster(c)
	return client{close: journal.Close, send: func(ctx context.Context, name string, body []byte) error {
		return post(oncehttp.WithOperation(ctx, name), "", body)
	}}, err
}

func openPostgres(ctx context.Context, t trial) (client, error) {
	schema := "oncehttp_bench_" + strings.ToLower(rand.Text())
	s, err := postgres.Open(ctx, t.Postgres, postgres.WithSchema(schema))
	if err != nil {
		return client{}, err
	}
	c, err := t.ours(oncehttp.NewJournal(s))
	closeJournal := c.close
	c.close = func() error {
		ctx, closed := context.WithoutCancel(ctx), closeJournal()
		conn, err := pgx.Connect(ctx, t.Postgres)
		if err != nil {
			return err
		}
		defer conn.Close(ctx)
		_, err = conn.Exec(ctx, "DROP SCHEMA "+schema+" CASCADE")
		return errors.Join(closed, err)
	}
	return c, err
}
