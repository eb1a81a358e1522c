package oncehttp

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/secret"
	"github.com/oncehttp/oncehttp/internal/stored"
	"github.com/oncehttp/oncehttp/store"
	"github.com/oncehttp/oncehttp/store/sqlite"
)

// A Journal remembers each operation's key and outcome. It is safe for concurrent
// use, and several processes may open the same one.
//
// Its methods report a failure of the storage as [ErrJournal].
type Journal struct {
	options ledger.Options
	keeps   stored.Policy
	store   store.Store
	ledger  *ledger.Ledger

	// mu guards secretNames, which gathers the Config.Secrets of the journal's transports.
	mu          sync.Mutex
	secretNames []string
}

// A JournalOption changes a default of [OpenJournal] and [NewJournal].
type JournalOption struct{ apply func(*Journal) error }

// WithRetention sets how long settled operations are kept, 90 days by default.
// They are then pruned in the background as writes are made, and the same request
// becomes a new operation. Pending operations are never pruned.
func WithRetention(d time.Duration) JournalOption {
	return JournalOption{func(j *Journal) error {
		if d <= 0 {
			return errors.New("WithRetention: the duration is not positive")
		}
		j.options.Retention = d
		return nil
	}}
}

// WithoutBodies stores no request or response body. A repeat of a done operation
// then asks the server for its replay while the window lasts, and [Transport.Resume]
// skips operations that have a body. By default bodies are stored, within [Limits].
func WithoutBodies() JournalOption {
	return JournalOption{func(j *Journal) error {
		j.keeps.Bodies = false
		return nil
	}}
}

// WithClock sets the clock by which windows close and operations age, for tests.
// Waits and timeouts do not use it. The default is [time.Now].
func WithClock(now func() time.Time) JournalOption {
	return JournalOption{func(j *Journal) error {
		if now == nil {
			return errors.New("WithClock: the func is nil")
		}
		j.options.Clock = now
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
	if err := j.open(s); err != nil {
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
	if err != nil {
		return nil, err
	}
	if err := j.open(s); err != nil {
		return nil, err
	}
	return j, nil
}

func (j *Journal) open(s store.Store) error {
	l, err := ledger.Open(s, j.options)
	if err != nil {
		return journalError(err)
	}
	j.store = s
	j.ledger = l
	return nil
}

func configure(opts []JournalOption) (*Journal, error) {
	j := &Journal{
		options: ledger.Options{Clock: time.Now, Retention: 90 * 24 * time.Hour},
		keeps:   stored.Policy{Bodies: true, Withheld: secret.Confidential},
	}
	for _, opt := range opts {
		if opt.apply == nil {
			continue
		}
		if err := opt.apply(j); err != nil {
			return nil, fmt.Errorf("oncehttp: %w", err)
		}
	}
	if j.options.Key == nil && len(j.options.FormerKeys) > 0 {
		return nil, errors.New("oncehttp: WithFormerKeys: there is no key for today: add WithEncryption")
	}
	return j, nil
}

// Close closes the journal and its store. Let calls finish first: those still in
// flight stay pending. If an outcome could not be recorded earlier, Close tries again, and
// fails if it still cannot record it.
func (j *Journal) Close() error { return journalError(j.ledger.Close()) }

// secretsOf returns what to keep out of the journal for a response that came through
// no Transport: the secrets of its request, and the names that any Transport was given.
func (j *Journal) secretsOf(resp *http.Response) *secret.Found {
	j.mu.Lock()
	defer j.mu.Unlock()
	found := secret.Names{Extra: j.secretNames}.Inspect(&http.Request{URL: new(url.URL)})
	found.Add(resp.Request)
	return &found
}

func (j *Journal) addSecretNames(names []string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	for _, name := range names {
		if !slices.Contains(j.secretNames, name) {
			j.secretNames = append(j.secretNames, name)
		}
	}
}
