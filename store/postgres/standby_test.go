package postgres

import (
	"context"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/pgtest"
)

func TestNothingIsSentUntilTheStandbyHasTheKey(t *testing.T) {
	t.Parallel()
	primary := pgtest.StartCluster(t)
	standby := primary.StartStandby()
	conn := admin(t, primary.DSN, `ALTER SYSTEM SET synchronous_standby_names = '*'`)
	queryValue[bool](t, conn, `SELECT pg_reload_conf()`)
	await(t, conn, `SELECT count(*) > 0 FROM pg_stat_replication WHERE sync_state = 'sync'`)

	var requests atomic.Int64
	api := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { requests.Add(1) }))
	defer api.Close()
	s, _ := openOnPool(t, primary.DSN, func(cfg *pgxpool.Config) {
		cfg.ConnConfig.RuntimeParams["synchronous_commit"] = "local"
		cfg.ConnConfig.RuntimeParams["client_min_messages"] = "error"
	}, withCallTimeout(5*time.Minute))
	journal, err := oncehttp.NewJournal(s)
	must(t, err)
	defer journal.Close()
	client, err := oncehttp.NewClient(oncehttp.Config{Journal: journal})
	must(t, err)
	post := func(ctx context.Context, name string) error {
		req, _ := http.NewRequestWithContext(oncehttp.WithOperation(ctx, name), http.MethodPost, api.URL, nil)
		resp, err := client.Do(req)
		if err != nil {
			return err
		}
		return resp.Body.Close()
	}
	must(t, post(t.Context(), "before"))

	standby.Stop()
	result := make(chan error, 1)
	go func() { result <- post(t.Context(), "during") }()
	// Each interruption commits on the primary alone, and the store waits anew.
	const waiting = ` FROM pg_stat_activity WHERE wait_event = 'SyncRep'`
	for _, interrupt := range []string{"pg_cancel_backend", "pg_terminate_backend", "pg_cancel_backend"} {
		await(t, conn, `SELECT count(*) > 0`+waiting)
		xid := queryValue[string](t, conn, `SELECT backend_xid::text`+waiting)
		queryValue[bool](t, conn, `SELECT `+interrupt+`(pid)`+waiting)
		await(t, conn, `SELECT count(*) > 0`+waiting+` AND backend_xid::text <> '`+xid+`'`)
		if requests.Load() != 1 {
			t.Errorf("after %s, a request was sent on a key that the standby lacks", interrupt)
			break
		}
	}

	standby.Start()
	must(t, <-result)
	primary.Stop()
	await(t, admin(t, standby.DSN, ""), `SELECT count(*) = 2 FROM oncehttp.records WHERE state = 'done'`)
	primary.Start()
	if n := requests.Load(); n != 2 {
		t.Errorf("%d requests, want 2", n)
	}
}

// await returns when the query gives true.
func await(t *testing.T, conn *pgx.Conn, sql string) {
	t.Helper()
	for start := time.Now(); !queryValue[bool](t, conn, sql); time.Sleep(10 * time.Millisecond) {
		if time.Since(start) > time.Minute {
			t.Fatalf("still false after a minute: %s", sql)
		}
	}
}
