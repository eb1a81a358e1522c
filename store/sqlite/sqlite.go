package sqlite

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/oncehttp/oncehttp/internal/group"
	"github.com/oncehttp/oncehttp/store"
)

const (
	// maxBatch is how many calls may share one query or transaction. It is small, so
	// that some callers do their own work while the statements of others run.
	maxBatch = 32
	// maxSync is how many writes may share one sync of the log.
	maxSync = 256
)

// Store implements [store.Store] on a SQLite file. It is safe for concurrent use.
type Store struct {
	// Open sets these fields, and they do not change afterwards.
	path     string // as the caller gave it, for error messages
	realPath string // absolute, and with links followed
	warning  string
	file     *sharedFile
	parts    *parts
	holders  *holders
	synced   *syncedNote
	index    indexHealth

	// Each call holds life for reading, so that Close waits for calls in progress.
	life   sync.RWMutex
	closed bool // guarded by life

	// Concurrent calls share their work through these queues.
	lookups *group.Queue[*lookup] // Gets, which share a query
	reads   *group.Queue[*job]    // other short reads, which share a transaction
	commits *group.Queue[*job]    // writes, which share a transaction
	syncs   *group.Queue[*job]    // committed writes, which share a sync

	// Requests read on the connection that writes, because any other connection would
	// drop its page cache after each commit. Nobody waits for another process while
	// holding mainMu, so no call is kept from its deadline by someone else's wait.
	mainMu sync.Mutex
	main   *conn
	writes int // since the last checkpoint began; guarded by mainMu

	// Long reads and checkpoints have connections of their own. Whoever needs both
	// mutexes takes sideMu first.
	sideMu sync.Mutex
	side   *conn
	brake  *conn // only reads, to hold a checkpoint back: see moveBulk

	syncMu  sync.Mutex
	syncErr error // the first failure of a sync; guarded by syncMu

	checkpointing  atomic.Bool // at most one checkpoint runs at a time
	checkpoints    sync.WaitGroup
	checkpointLife *lifetime // ends when Close begins
}

// A lifetime is a context and the func that ends it. A Store holds it by pointer, since a
// field that is a func would stop programs from comparing Stores.
type lifetime struct {
	context.Context
	end context.CancelFunc
}

func newLifetime() *lifetime {
	ctx, cancel := context.WithCancel(context.Background())
	return &lifetime{Context: ctx, end: cancel}
}

var _ store.Store = (*Store)(nil)

// Open opens the journal at path. If there is none it creates the file with mode
// 0600, and missing folders with 0700. A file that is not a journal, has a newer
// format or has lost its log is an error, and is left as it is. Damage is an error
// too, here or from the first call that meets it.
func Open(path string) (*Store, error) {
	s := &Store{path: path}
	s.lookups = group.New(maxBatch, s.lookUp)
	s.reads = group.New(maxBatch, s.readTogether)
	s.commits = group.New(maxBatch, s.commit)
	s.syncs = group.New(maxSync, s.syncTogether)
	s.checkpointLife = newLifetime()

	if err := s.open(); err != nil {
		s.checkpointLife.end()
		_ = s.release() // The first error is the one that explains.
		return nil, explain(path, err)
	}
	return s, nil
}

// open takes what the handle needs, step by step. If it fails, release gives back
// what it has taken so far.
func (s *Store) open() (err error) {
	s.realPath, err = realPath(s.path)
	if err != nil {
		return err
	}
	s.file, err = admit(s.realPath)
	if err != nil {
		return err
	}
	if err := s.openMain(); err != nil {
		return err
	}
	if err := s.main.transact(beginWrite, s.register); err != nil {
		return err
	}
	s.parts, err = openParts(s.file, s.realPath)
	if err != nil {
		return err
	}
	s.side, err = connect(context.Background(), s.realPath)
	if err != nil {
		return err
	}
	s.brake, err = connect(context.Background(), s.realPath)
	if err != nil {
		return err
	}
	s.index, err = examineIndex(s.side)
	if err != nil {
		return err
	}
	s.warning = warning(s.realPath)

	// From here on callers do their own waiting, in retryWhileBusy.
	for _, c := range []*conn{s.main, s.side, s.brake} {
		if err := c.waitForLocks(0); err != nil {
			return err
		}
	}
	// This marks the file at once. The mark keeps out a process that reaches the file
	// by another name, and would start a second log.
	return retryWhileBusy(context.Background(), s.secure)
}

func (s *Store) openMain() (err error) {
	s.main, err = connect(context.Background(), s.realPath)
	if err != nil {
		return err
	}
	if err := setUp(s.main); err != nil {
		return err
	}
	if err := checkPins(s.main); err != nil {
		return err
	}
	return s.main.script(
		// The cache is small, in KiB, because SQLite scans it at many commits.
		"PRAGMA cache_size = -2048",
		// SQLite's own checkpoint, at this many pages, is for when the store's fall behind.
		"PRAGMA wal_autocheckpoint = 32768",
		"PRAGMA journal_size_limit = 67108864",
	)
}

// register makes this handle known to the others. It runs in a write transaction.
func (s *Store) register() (err error) {
	s.holders, err = join(s.realPath+holdersSuffix, s.file.info)
	if err != nil {
		return err
	}
	s.synced = openSyncedNote(s.realPath)
	// The write starts the log, so that there is a file to open and to sync.
	return s.main.script(stamp)
}

// Warning says why this journal is apt to lose its log, or is empty. That is so,
// and known on Linux, when the file is mounted without its folder or has hard links.
func (s *Store) Warning() string { return s.warning }

// Close implements [store.Store]. It waits for calls in progress.
func (s *Store) Close() error {
	s.life.Lock()
	defer s.life.Unlock()
	if s.closed {
		return nil
	}
	s.closed = true
	s.checkpointLife.end()
	s.checkpoints.Wait()
	return explain(s.path, s.release())
}

// release gives back whatever open has taken.
func (s *Store) release() error {
	if s.file == nil {
		return nil
	}
	var errs []error
	if s.holders != nil {
		errs = append(errs, s.holders.leave())
		s.synced.close()
	}

	// A log must not be moved into the file if either has been overwritten.
	sound := true
	if s.parts != nil {
		sound = s.parts.checkContent() == nil
		errs = append(errs, s.parts.log.Close())
	}
	if sound && s.brake != nil {
		s.moveRestIfLast()
	}

	s.file.leave(sound, func() {
		for _, c := range []*conn{s.brake, s.side, s.main} {
			if c != nil {
				errs = append(errs, c.close())
			}
		}
	})
	return errors.Join(errs...)
}

// call runs the body of one of the store's methods, and keeps Close waiting meanwhile.
func (s *Store) call(ctx context.Context, body func() error) error {
	s.life.RLock()
	defer s.life.RUnlock()
	if s.closed {
		return store.ErrClosed
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	err := body()
	if errors.Is(err, store.ErrStale) {
		return err // It is an answer, not a failure.
	}
	return explain(s.path, err)
}

// explain adds the journal's path to an error and, if it is about damage, the remedy.
func explain(path string, err error) error {
	switch {
	case err == nil:
		return nil
	case isDamage(err):
		return fmt.Errorf("sqlite: %s: %w: stop its programs and run %s, or restore a backup", path, err, repairCommand)
	case isNotJournal(err):
		return fmt.Errorf("sqlite: %s: %w: if it used to be a journal, restore a backup", path, err)
	}
	return fmt.Errorf("sqlite: %s: %w", path, err)
}
