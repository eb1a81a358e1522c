package postgres

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/oncehttp/oncehttp/store"
)

const testLease = 2 * time.Second

var testTag = store.ID{0: 0x7a}

func withCallTimeout(d time.Duration) Option {
	return func(c *config) { c.callTimeout = d }
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// open returns a handle with a short lease.
func open(t testing.TB, dsn string, opts ...Option) *Store {
	t.Helper()
	s, err := Open(t.Context(), dsn, append([]Option{WithLease(testLease)}, opts...)...)
	must(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return s
}

// openOnPool is open through New, on a pool that configure has set up.
func openOnPool(t testing.TB, dsn string, configure func(*pgxpool.Config), opts ...Option) (*Store, *pgxpool.Pool) {
	t.Helper()
	cfg, err := pgxpool.ParseConfig(dsn)
	must(t, err)
	configure(cfg)
	pool, err := pgxpool.NewWithConfig(t.Context(), cfg)
	must(t, err)
	t.Cleanup(pool.Close)
	s, err := New(t.Context(), pool, append([]Option{WithLease(testLease)}, opts...)...)
	must(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return s, pool
}

// admin returns a plain connection, after running the script on it.
func admin(t testing.TB, dsn, script string) *pgx.Conn {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), dsn)
	must(t, err)
	t.Cleanup(func() { _ = conn.Close(context.Background()) })
	must(t, conn.PgConn().Exec(t.Context(), script).Close())
	return conn
}

func queryValue[T any](t testing.TB, conn *pgx.Conn, sql string) (value T) {
	t.Helper()
	must(t, conn.QueryRow(t.Context(), sql).Scan(&value))
	return value
}

// heldRecord returns a new pending record that is held and has testTag.
func heldRecord() store.Record {
	rec := store.Record{State: store.Pending, Held: true, Tag: testTag, Updated: time.Now(), Data: []byte("request")}
	for i := range rec.ID {
		rec.ID[i] = byte(rand.Uint32())
	}
	return revised(rec, true)
}

func revised(rec store.Record, held bool) store.Record {
	rec.Revision = store.Revision(rand.Int64() | 1)
	rec.Held = held
	return rec
}

func hold(t testing.TB, s *Store) store.Record {
	t.Helper()
	rec := heldRecord()
	must(t, s.Put(t.Context(), rec, 0))
	return rec
}

func get(t testing.TB, s *Store, id store.ID) store.Record {
	t.Helper()
	rec, err := s.Get(t.Context(), id)
	must(t, err)
	return rec
}

func wantFound(t testing.TB, s *Store, want ...store.Record) {
	t.Helper()
	got, err := s.Find(t.Context(), testTag)
	must(t, err)
	if len(got) != len(want) {
		t.Fatalf("Find returned %d records, want %d", len(got), len(want))
	}
	for i := range got {
		if got[i].ID != want[i].ID || got[i].Revision != want[i].Revision || got[i].Held {
			t.Fatalf("Find returned %+v, want %+v not held", got[i], want[i])
		}
	}
}

func wantHeldFor(t testing.TB, s *Store, id store.ID, d time.Duration) {
	t.Helper()
	for start := time.Now(); time.Since(start) < d; time.Sleep(10 * time.Millisecond) {
		if !get(t, s, id).Held {
			t.Fatalf("a live holder lost its record after %v", time.Since(start))
		}
	}
}

func awaitFree(t testing.TB, s *Store, id store.ID) {
	t.Helper()
	for start := time.Now(); get(t, s, id).Held; time.Sleep(10 * time.Millisecond) {
		if time.Since(start) > 15*time.Second {
			t.Fatal("the record is still held after 15 s")
		}
	}
}

// A link is the network between one pool and the database.
type link struct {
	down   atomic.Bool            // connections fail at once
	silent atomic.Bool            // connections swallow what is written
	lose   atomic.Pointer[string] // the answer to the next request with this text is lost

	mu    sync.Mutex
	conns []net.Conn
}

var errLinkDown = &net.OpError{Op: "write", Err: errors.New("the link is down")}

func openOnLink(t testing.TB, dsn string, opts ...Option) (*Store, *link) {
	t.Helper()
	l := new(link)
	s, _ := openOnPool(t, dsn, func(cfg *pgxpool.Config) {
		cfg.ConnConfig.TLSConfig = nil // the link reads requests
		cfg.ConnConfig.DialFunc = l.dial
	}, opts...)
	t.Cleanup(func() {
		l.down.Store(false)
		l.silent.Store(false)
		l.mu.Lock()
		defer l.mu.Unlock()
		for _, conn := range l.conns { // or the pool would wait for their goodbyes
			_ = conn.Close()
		}
	})
	return s, l
}

func (l *link) dial(ctx context.Context, network, address string) (net.Conn, error) {
	if l.down.Load() {
		return nil, errLinkDown
	}
	conn, err := new(net.Dialer).DialContext(ctx, network, address)
	if err != nil {
		return nil, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.conns = append(l.conns, conn)
	return &linkConn{conn, l}, nil
}

type linkConn struct {
	net.Conn
	link *link
}

func (c *linkConn) Write(p []byte) (int, error) {
	switch text := c.link.lose.Load(); {
	case c.link.down.Load():
		_ = c.Close()
		return 0, errLinkDown
	case c.link.silent.Load():
		return len(p), nil
	case text != nil && bytes.Contains(p, []byte(*text)) && c.link.lose.CompareAndSwap(text, nil):
		// The server's first byte comes after the commit.
		defer c.Close()
		n, err := c.Conn.Write(p)
		_, _ = c.Read(make([]byte, 1))
		return n, err
	}
	return c.Conn.Write(p)
}
