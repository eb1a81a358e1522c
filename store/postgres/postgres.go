package postgres

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/oncehttp/oncehttp/internal/group"
	"github.com/oncehttp/oncehttp/store"
)

// A Store is one handle on a journal in PostgreSQL. It is safe for concurrent use.
type Store struct {
	config
	quotedSchema string
	holder       int64 // this handle's row in the holders table

	pool     *pgxpool.Pool
	ownsPool bool // Open made the pool, so Close closes it

	// Heartbeats have a pool of their own, so that a busy pool cannot cost the lease.
	beatPool *pgxpool.Pool

	writes  *group.Queue[*write]
	orphans orphans

	// A call holds mu for reading while it checks life and joins running. Close holds it
	// while it ends life. So no call can join once Close has begun to wait.
	mu        sync.RWMutex
	life      context.Context // ends when Close begins
	end       context.CancelFunc
	running   sync.WaitGroup // calls, writes that outlast their calls, and the heartbeat
	closeOnce sync.Once
}

var _ store.Store = (*Store)(nil)

// Open connects to the database that dsn names, in any form that
// [pgxpool.ParseConfig] accepts, and creates the schema if it is missing.
// The context bounds only the opening.
func Open(ctx context.Context, dsn string, opts ...Option) (*Store, error) {
	cfg, err := newConfig(opts)
	if err != nil {
		return nil, err
	}
	poolCfg, err := parseDSN(dsn)
	if err != nil {
		return nil, err
	}
	// Unless the DSN says otherwise, one silent connection must not use up a whole call.
	if poolCfg.ConnConfig.ConnectTimeout == 0 {
		poolCfg.ConnConfig.ConnectTimeout = cfg.attemptTimeout()
	}
	if poolCfg.PingTimeout == 0 {
		poolCfg.PingTimeout = cfg.attemptTimeout() / 4
	}
	pool, err := pgxpool.NewWithConfig(ctx, poolCfg)
	if err != nil {
		return nil, fmt.Errorf("postgres: open: %w", err)
	}
	s, err := start(ctx, pool, cfg)
	if err != nil {
		pool.Close()
		return nil, err
	}
	s.ownsPool = true
	return s, nil
}

// New is like [Open] for a pool that the caller owns and closes after the store.
// The pool's query mode does not matter. The store opens one more connection,
// with the pool's settings and hooks, for its heartbeat.
func New(ctx context.Context, pool *pgxpool.Pool, opts ...Option) (*Store, error) {
	if pool == nil {
		return nil, errors.New("postgres: the pool is nil")
	}
	cfg, err := newConfig(opts)
	if err != nil {
		return nil, err
	}
	return start(ctx, pool, cfg)
}

func start(ctx context.Context, pool *pgxpool.Pool, cfg config) (*Store, error) {
	beatPool, err := newBeatPool(ctx, pool.Config(), cfg)
	if err != nil {
		return nil, fmt.Errorf("postgres: open: %w", err)
	}
	s := &Store{
		config:       cfg,
		quotedSchema: pgx.Identifier{cfg.schema}.Sanitize(),
		holder:       rand.Int64(),
		pool:         pool,
		beatPool:     beatPool,
		orphans:      orphans{until: map[orphan]time.Time{}},
	}
	s.writes = group.New(maxBatch, s.commit)

	if err := s.register(ctx); err != nil {
		beatPool.Close()
		return nil, fmt.Errorf("postgres: open schema %s: %w", s.quotedSchema, err)
	}
	s.life, s.end = context.WithCancel(context.Background())
	s.running.Go(s.keepAlive)
	return s, nil
}

// register makes sure of the tables, and sends the first heartbeat. It does not retry:
// a wrong address should fail at once, and a new connection cannot have gone stale.
func (s *Store) register(ctx context.Context) error {
	ctx, cancel := context.WithTimeoutCause(ctx, s.callTimeout, errTimeout)
	defer cancel()
	if err := s.migrate(ctx); err != nil {
		return explain(ctx, err)
	}
	if err := s.beat(ctx); err != nil {
		return explain(ctx, err)
	}
	return nil
}

// Close lets go of this handle's records at once. If the database cannot be
// reached it returns an error, and they come free when the lease lapses.
func (s *Store) Close() (err error) {
	s.closeOnce.Do(func() {
		s.mu.Lock()
		s.end()
		s.mu.Unlock()
		s.running.Wait()

		err = s.resign()
		s.beatPool.Close()
		if s.ownsPool {
			s.pool.Close()
		}
	})
	return err
}

// enter starts a call. The context that it returns also ends after timeout and
// on Close, which waits for leave.
func (s *Store) enter(parent context.Context, timeout time.Duration) (ctx context.Context, leave func(), err error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if s.life.Err() != nil {
		return nil, nil, store.ErrClosed
	}
	s.running.Add(1)
	ctx, cancel := context.WithCancelCause(parent)
	timer := time.AfterFunc(timeout, func() { cancel(errTimeout) })
	unhook := context.AfterFunc(s.life, func() { cancel(store.ErrClosed) })
	leave = func() {
		timer.Stop()
		unhook()
		cancel(nil)
		s.running.Done()
	}
	return ctx, leave, nil
}

// qualify puts the schema's name in place of {schema}.
func (s *Store) qualify(sql string) string {
	return strings.ReplaceAll(sql, "{schema}", s.quotedSchema)
}

// wrap names the method that failed. ErrStale is an answer, and stays as it is.
func wrap(method string, err error) error {
	if err == nil || errors.Is(err, store.ErrStale) {
		return err
	}
	return fmt.Errorf("postgres: %s: %w", method, err)
}
