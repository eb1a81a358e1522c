// Package ledger keeps operations in a store: their records, and who may send
// them. It never sees a Transport, a Config or an *http.Request.
package ledger

import (
	"context"
	"crypto/cipher"
	"crypto/rand"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/store"
)

// Options are fixed when a ledger is opened.
type Options struct {
	Clock     func() time.Time
	Retention time.Duration
	Cipher    cipher.AEAD // nil: records are not encrypted
}

// A Ledger is safe for concurrent use.
type Ledger struct {
	Options
	store store.Store
	salt  string // the key under which credentials are hashed

	rerunning atomic.Bool // the last operation looked up was already known
	unsaved   unsaved
	nextPrune atomic.Int64 // in Unix seconds

	chores     sync.WaitGroup // work in the background
	choresMu   sync.Mutex     // orders starting a chore with Close
	open       context.Context
	stopChores context.CancelFunc
}

// Open returns a ledger that owns s.
func Open(s store.Store, opts Options) (*Ledger, error) {
	l := &Ledger{Options: opts, store: s, unsaved: unsaved{writes: map[store.Revision]write{}}}
	if err := l.checkKey(); err != nil {
		return nil, err
	}
	salt, err := l.setting("salt", []byte(rand.Text()))
	if err != nil {
		return nil, err
	}
	l.salt = string(salt)
	l.open, l.stopChores = context.WithCancel(context.Background())
	return l, nil
}

// checkKey finds a wrong or missing key now, not at the first record that needs it.
func (l *Ledger) checkKey() error {
	var proof []byte
	if l.Cipher != nil {
		proof = l.Cipher.Seal(nil, nil, nil, nil)
	}
	proof, err := l.setting("encryption", proof)
	switch {
	case err != nil || proof == nil:
		return err
	case l.Cipher == nil:
		return errors.New("it is encrypted, and no encryption key was given")
	}
	if _, err := l.Cipher.Open(nil, nil, proof, nil); err != nil {
		return errors.New("the encryption key is wrong: the journal was encrypted with another")
	}
	return nil
}

// setting is Store.Pin, but writes and syncs nothing when the value is there.
func (l *Ledger) setting(name string, initial []byte) ([]byte, error) {
	value, err := l.store.Pin(context.Background(), name, nil)
	if err != nil || value != nil || initial == nil {
		return value, err
	}
	return l.store.Pin(context.Background(), name, initial)
}

// Close stops the chores, tries the failed writes once more, and closes the store.
func (l *Ledger) Close() error {
	l.choresMu.Lock()
	closed := l.open.Err() != nil
	l.stopChores()
	l.choresMu.Unlock()
	if closed {
		return nil
	}
	l.chores.Wait()
	return errors.Join(l.unsaved.flush(context.Background(), l.store), l.store.Close())
}

// inBackground runs chore until it returns, which it must when ctx is done.
func (l *Ledger) inBackground(chore func(ctx context.Context)) {
	l.choresMu.Lock()
	defer l.choresMu.Unlock()
	if l.open.Err() == nil {
		l.chores.Go(func() { chore(l.open) })
	}
}

// Now is by the wall clock, since the monotonic one stops while a machine sleeps.
func (l *Ledger) Now() time.Time { return l.Clock().Round(0) }

// Caller hashes credentials, so that they can be compared but not read.
func (l *Ledger) Caller(credentials string) store.ID {
	return identity.Digest("caller", l.salt, credentials)
}
