package sqlite

import (
	"cmp"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/oncehttp/oncehttp/internal/group"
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
	warning string
	file    *sharedFile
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

	parts   *parts
	syncs   *group.Queue[*job]
	syncErr error // used by one batch of syncs at a time

	sideMu        sync.Mutex
	side          *conn // for scans and checkpoints
	brake         *conn // holds a checkpoint back
	checkpointing atomic.Bool
	checkpoints   sync.WaitGroup
}

// Open opens the journal at path. If there is none it creates the file with mode
// 0600, and missing folders with 0700. A file that is damaged, is not a journal,
// has a newer format or has lost its log is an error, and is left as it is.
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
	path, err := realPath(s.path)
	if err != nil {
		return err
	}
	if err := steadily(func() error { return checkUsers(path) }); err != nil {
		return err
	}
	if s.file, err = share(path); err != nil {
		return err
	}
	if err := steadily(func() error { return cmp.Or(s.file.checkIsInUse(path), checkPair(s.file.File, path)) }); err != nil {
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
		if s.holders, err = join(path + holdersSuffix); err != nil {
			return err
		}
		return s.main.script(stamp) // starts the log, for secure to sync
	}); err != nil {
		return err
	}
	if s.parts, err = openParts(s.file, path); err != nil {
		return err
	}
	if s.side, err = connect(path); err != nil {
		return err
	}
	if s.brake, err = connect(path); err != nil {
		return err
	}
	// The mark also keeps out a process that reaches the file by another name, and
	// would start a second log.
	s.warning = warning(path)
	return s.secure()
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
	s.checkpoints.Wait()
	return s.wrap(s.release())
}

func (s *Store) release() (err error) {
	if s.file == nil {
		return nil
	}
	if s.holders != nil {
		err = s.holders.leave()
	}
	sound := true
	if s.parts != nil {
		sound = s.parts.checkContent() == nil
		err = errors.Join(err, s.parts.log.Close())
	}
	// SQLite does this itself, except when two processes close at the same moment.
	if sound && s.brake != nil && !inUse(s.holders.dir) {
		_ = s.moveRest() // the log keeps what is not moved
	}
	s.file.leave(sound, func() {
		for _, c := range []*conn{s.brake, s.side, s.main} {
			if c != nil {
				err = errors.Join(err, c.close())
			}
		}
	})
	return err
}

func (s *Store) wrap(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("sqlite: %s: %w", s.path, err)
}
