package oncehttp

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/oncehttp/oncehttp/store"
	"github.com/oncehttp/oncehttp/store/sqlite"
)

// A Journal remembers each operation's key and outcome. It is safe for concurrent
// use, and several processes may open the same one.
//
// Its methods report a failure of the storage as [ErrJournal].
type Journal struct {
	store     store.Store
	clock     func() time.Time
	retention time.Duration
	bodies    bool
	cipher    cipher.AEAD // nil: records are not encrypted
	salt      string      // the key under which credentials are hashed

	rerunning atomic.Bool // the last operation looked up was already known
	unsaved   unsaved
	nextPrune atomic.Int64 // in Unix seconds

	chores     sync.WaitGroup // work in the background
	choresMu   sync.Mutex     // orders starting a chore with Close
	open       context.Context
	stopChores context.CancelFunc
}

// A JournalOption changes a default of [OpenJournal] and [NewJournal].
type JournalOption struct{ apply func(*Journal) error }

// WithRetention sets how long settled operations are kept, 90 days by default.
// They are then pruned in the background as writes are made, and the same request
// becomes a new operation. Pending operations are never pruned.
func WithRetention(d time.Duration) JournalOption {
	return JournalOption{func(j *Journal) error {
		if j.retention = d; d <= 0 {
			return errors.New("WithRetention: the duration is not positive")
		}
		return nil
	}}
}

// WithEncryption encrypts names, URLs, headers and bodies with AES-GCM under a
// random key of 16, 24 or 32 bytes. From then on the journal opens only with that
// key. Operations recorded before stay as they are until they change or are pruned.
// By default nothing is encrypted.
func WithEncryption(key []byte) JournalOption {
	block, err := aes.NewCipher(key)
	return JournalOption{func(j *Journal) error {
		if err != nil {
			return fmt.Errorf("WithEncryption: the key has %d bytes, not 16, 24 or 32", len(key))
		}
		aead, err := cipher.NewGCMWithRandomNonce(block)
		j.cipher = aead
		return err
	}}
}

// WithoutBodies stores no request or response body. A repeat of a done operation
// then asks the server for its replay while the window lasts, and [Transport.Resume]
// skips operations that have a body. By default bodies are stored, within [Limits].
func WithoutBodies() JournalOption {
	return JournalOption{func(j *Journal) error {
		j.bodies = false
		return nil
	}}
}

// WithClock sets the clock by which windows close and operations age, for tests.
// Waits and timeouts do not use it. The default is [time.Now].
func WithClock(now func() time.Time) JournalOption {
	return JournalOption{func(j *Journal) error {
		if j.clock = now; now == nil {
			return errors.New("WithClock: the func is nil")
		}
		return nil
	}}
}

// OpenJournal opens the SQLite journal at path, which must be on a local disk. If
// there is none it creates the file with mode 0600, and missing folders with 0700.
//
// A file that is damaged, is not a journal or has a newer format gives [ErrJournal]
// and is left as it is.
func OpenJournal(path string, opts ...JournalOption) (*Journal, error) {
	j, err := configure(opts)
	if err != nil {
		return nil, err
	}
	s, err := sqlite.Open(path)
	if err != nil {
		return nil, journalError(err)
	}
	if err := j.attach(s); err != nil {
		_ = s.Close()
		return nil, err
	}
	return j, nil
}

// NewJournal returns a journal that keeps its operations in s. Unless it fails, the
// journal owns s and closes it.
func NewJournal(s store.Store, opts ...JournalOption) (*Journal, error) {
	if s == nil {
		return nil, errors.New("oncehttp: NewJournal: the store is nil")
	}
	j, err := configure(opts)
	if err == nil {
		err = j.attach(s)
	}
	if err != nil {
		return nil, err
	}
	return j, nil
}

func configure(opts []JournalOption) (*Journal, error) {
	j := &Journal{clock: time.Now, retention: 90 * 24 * time.Hour, bodies: true}
	for _, opt := range opts {
		if opt.apply == nil {
			continue
		}
		if err := opt.apply(j); err != nil {
			return nil, fmt.Errorf("oncehttp: %w", err)
		}
	}
	return j, nil
}

func (j *Journal) attach(s store.Store) error {
	j.store = s
	if err := j.checkKey(); err != nil {
		return journalError(err)
	}
	salt, err := j.setting("salt", []byte(rand.Text()))
	if err != nil {
		return journalError(err)
	}
	j.salt = string(salt)
	j.open, j.stopChores = context.WithCancel(context.Background())
	return nil
}

// checkKey finds a wrong or missing key now, not at the first record that needs it.
func (j *Journal) checkKey() error {
	var proof []byte
	if j.cipher != nil {
		proof = j.cipher.Seal(nil, nil, nil, nil)
	}
	proof, err := j.setting("encryption", proof)
	switch {
	case err != nil || proof == nil:
		return err
	case j.cipher == nil:
		return errors.New("it is encrypted, and no encryption key was given")
	}
	if _, err := j.cipher.Open(nil, nil, proof, nil); err != nil {
		return errors.New("the encryption key is wrong: the journal was encrypted with another")
	}
	return nil
}

// setting is Store.Pin, but writes and syncs nothing when the value is there.
func (j *Journal) setting(name string, initial []byte) ([]byte, error) {
	value, err := j.store.Pin(context.Background(), name, nil)
	if err != nil || value != nil || initial == nil {
		return value, err
	}
	return j.store.Pin(context.Background(), name, initial)
}

// Close closes the journal and its store. Let calls finish first: those still in
// flight stay pending. It fails if a write that failed earlier fails again.
func (j *Journal) Close() error {
	j.choresMu.Lock()
	closed := j.open.Err() != nil
	j.stopChores()
	j.choresMu.Unlock()
	if closed {
		return nil
	}
	j.chores.Wait()
	if err := errors.Join(j.unsaved.flush(context.Background(), j.store), j.store.Close()); err != nil {
		return journalError(err)
	}
	return nil
}

// inBackground runs chore until it returns, which it must when ctx is done.
func (j *Journal) inBackground(chore func(ctx context.Context)) {
	j.choresMu.Lock()
	defer j.choresMu.Unlock()
	if j.open.Err() == nil {
		j.chores.Go(func() { chore(j.open) })
	}
}

// now is by the wall clock, since the monotonic one stops while a machine sleeps.
func (j *Journal) now() time.Time { return j.clock().Round(0) }

func (j *Journal) callerOf(c *call) store.ID { return digest("caller", j.salt, c.secrets.Caller) }
