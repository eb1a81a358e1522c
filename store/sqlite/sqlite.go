package sqlite

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"

	"github.com/oncehttp/oncehttp/internal/group"
	"github.com/oncehttp/oncehttp/store"
)

const (
	// maxBatch is small, so that some callers work while others' statements run.
	maxBatch = 32
	maxSync  = 256
	// checkpointEvery is the number of writes between moves of the log into the file.
	checkpointEvery = 2048
)

// Store implements [store.Store] on a SQLite file. It is safe for concurrent use.
type Store struct {
	path    string
	holders *holders

	life   sync.RWMutex // read-held by each call, so that Close waits for them
	closed bool

	// Requests read on the connection that writes: any other would drop its page
	// cache after each commit.
	mainMu  sync.Mutex
	main    *conn
	writes  int // since the last checkpoint began
	commits *group.Queue[*job]
	lookups *group.Queue[*lookup]

	log     *os.File
	syncs   *group.Queue[*job]
	syncErr atomic.Pointer[error]

	sideMu        sync.Mutex
	side          *conn // for scans and checkpoints
	checkpointing atomic.Bool
	checkpoints   sync.WaitGroup
}

// Open opens the journal at path. If there is none it creates the file with mode
// 0600, and missing folders with 0700. A file that is damaged, is not a journal or
// has a newer format is an error, and is left as it is.
func Open(path string) (*Store, error) {
	s := &Store{path: path}
	s.commits, s.syncs = group.New(maxBatch, s.commit), group.New(maxSync, s.sync)
	s.lookups = group.New(maxBatch, s.lookUp)
	if err := s.open(); err != nil {
		_ = s.release()
		return nil, s.wrap(err)
	}
	return s, nil
}

func (s *Store) open() error {
	path, err := ensureFile(s.path)
	if err != nil {
		return err
	}
	if s.main, err = connect(path); err != nil {
		return err
	}
	if err := setUp(s.main); err != nil {
		return err
	}
	if err := s.main.script(
		"PRAGMA cache_size = -2048",         // KiB: SQLite scans its cache at many commits
		"PRAGMA wal_autocheckpoint = 32768", // pages: in case Store's own fall behind
		"PRAGMA journal_size_limit = 67108864",
	); err != nil {
		return err
	}
	if err := s.main.transact("BEGIN IMMEDIATE", func() (err error) {
		s.holders, err = join(path + "-senders")
		return err
	}); err != nil {
		return err
	}
	// SQLite takes no lock on the log and keeps it while a connection is open, so
	// a descriptor of our own is safe.
	if s.log, err = os.OpenFile(path+"-wal", os.O_RDWR, 0); err != nil {
		return err
	}
	s.side, err = connect(path)
	return err
}

// Close implements [store.Store]. It waits for calls in progress.
func (s *Store) Close() error {
	s.life.Lock()
	defer s.life.Unlock()
	if s.closed {
		return nil
	}
	s.closed = true
	s.checkpoints.Wait()
	return s.wrap(s.release())
}

func (s *Store) release() (err error) {
	if s.holders != nil {
		err = s.holders.leave()
	}
	if s.log != nil {
		err = errors.Join(err, s.log.Close())
	}
	for _, c := range []*conn{s.side, s.main} {
		if c != nil {
			err = errors.Join(err, c.close())
		}
	}
	return err
}

func (s *Store) wrap(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("sqlite: %s: %w", s.path, err)
}

// An access is what a job needs from its transaction.
type access int

const (
	read access = iota
	write
	syncedWrite
)

// A job is one call's share of a transaction.
type job struct {
	access access
	run    func(*conn) error
	err    error
}

// do runs f in a transaction shared with other callers. Once it has begun it
// ignores ctx, so that the caller learns whether its write happened.
func (s *Store) do(ctx context.Context, a access, f func(*conn) error) error {
	s.life.RLock()
	defer s.life.RUnlock()
	if err := s.usable(ctx); err != nil {
		return err
	}
	j := &job{access: a, run: f}
	if s.commits.Do(j); j.err == nil && a == syncedWrite {
		s.syncs.Do(j)
	}
	return j.err
}

// scan runs a long read without holding up requests.
func (s *Store) scan(ctx context.Context, f func(*conn) error) error {
	s.life.RLock()
	defer s.life.RUnlock()
	if err := s.usable(ctx); err != nil {
		return err
	}
	s.sideMu.Lock()
	defer s.sideMu.Unlock()
	return s.wrap(f(s.side))
}

func (s *Store) usable(ctx context.Context) error {
	if s.closed {
		return store.ErrClosed
	}
	return ctx.Err()
}

func (s *Store) commit(batch []*job) {
	s.mainMu.Lock()
	defer s.mainMu.Unlock()
	begin := "BEGIN"
	for _, j := range batch {
		if j.access != read {
			begin = "BEGIN IMMEDIATE"
			s.writes++
		}
	}
	runAll := func() error {
		for _, j := range batch {
			if j.err = j.run(s.main); j.err != nil && !errors.Is(j.err, store.ErrStale) {
				return j.err
			}
		}
		return nil
	}
	if err := s.main.transact(begin, runAll); err != nil {
		for _, j := range batch {
			j.err = s.wrap(err)
		}
	}
	if s.writes >= checkpointEvery && s.checkpointing.CompareAndSwap(false, true) {
		s.writes = 0
		s.checkpoints.Go(s.checkpoint)
	}
}

// sync makes every commit so far safe from a power cut. One failure is final for
// the handle: the system may have dropped the pages, and a later sync that
// succeeded would vouch for a log with a hole in it.
func (s *Store) sync(batch []*job) {
	if s.syncErr.Load() == nil {
		if err := s.wrap(syncData(s.log)); err != nil {
			s.syncErr.Store(&err)
		}
	}
	if err := s.syncErr.Load(); err != nil {
		for _, j := range batch {
			j.err = *err
		}
	}
}

// checkpoint moves the log into the file: the bulk beside the requests, then the
// rest between two commits, without which a busy log would never start over. A
// failure loses nothing, and the next checkpoint tries again.
func (s *Store) checkpoint() {
	defer s.checkpointing.Store(false)
	const passive = "PRAGMA wal_checkpoint(PASSIVE)"
	s.sideMu.Lock()
	defer s.sideMu.Unlock()
	_, _ = s.side.exec(passive)
	s.mainMu.Lock()
	defer s.mainMu.Unlock()
	_, _ = s.side.exec(passive)
}
