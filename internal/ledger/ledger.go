// Package ledger keeps operations in a store: their records, and who may send
// them. It never sees a Transport, a Config or an *http.Request.
//
// A sender calls [Ledger.Claim], then [Ledger.Renew] before each further attempt, and last
// [Ledger.Settle]. What each of them may do is decided by package rules.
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
	"github.com/oncehttp/oncehttp/internal/secret"
	"github.com/oncehttp/oncehttp/store"
)

// Options are fixed when a ledger is opened.
type Options struct {
	Clock     func() time.Time
	Retention time.Duration

	// Key is today's encryption key, or nil if records are not encrypted.
	Key cipher.AEAD
	// FormerKeys open what was sealed before a rotation.
	FormerKeys []cipher.AEAD
}

// A Ledger is safe for concurrent use.
type Ledger struct {
	Options
	store store.Store
	keys  *keyring
	salt  string // the key under which credentials are hashed

	// noAccount has the hashes of a request with no account headers, as most are.
	noAccount identity.Caller

	// rerunning says that the last operation which was read had been recorded before. It is
	// only a hint for Claim, so races on it do no harm.
	rerunning atomic.Bool
	// nextPrune is when settled operations are next pruned, in Unix seconds.
	nextPrune atomic.Int64
	unsaved   unsaved

	// Chores run in the background until Close ends the context open. choresMu keeps one
	// from starting after Close has begun to wait for them.
	chores     sync.WaitGroup
	choresMu   sync.Mutex
	open       context.Context
	stopChores context.CancelFunc
}

// Open returns a ledger that owns s.
func Open(s store.Store, opts Options) (*Ledger, error) {
	ctx := context.Background()
	keys, err := openKeyring(ctx, s, opts.Key, opts.FormerKeys)
	if err != nil {
		return nil, err
	}
	salt, err := setting(ctx, s, "salt", []byte(rand.Text()))
	if err != nil {
		return nil, err
	}
	l := &Ledger{Options: opts, store: s, keys: keys, salt: string(salt)}
	l.noAccount.Account = identity.Digest("account", l.salt, "")
	l.noAccount.Custom = identity.Digest("custom", l.salt, "")
	l.open, l.stopChores = context.WithCancel(ctx)
	return l, nil
}

// setting is Store.Pin, but writes and syncs nothing when the value is there.
func setting(ctx context.Context, s store.Store, name string, initial []byte) ([]byte, error) {
	value, err := s.Pin(ctx, name, nil)
	if err != nil || value != nil || initial == nil {
		return value, err
	}
	return s.Pin(ctx, name, initial)
}

// Close stops the chores, tries the failed writes once more, and closes the store.
func (l *Ledger) Close() error {
	l.choresMu.Lock()
	closedBefore := l.open.Err() != nil
	l.stopChores()
	l.choresMu.Unlock()
	if closedBefore {
		return nil
	}
	l.chores.Wait()
	flushErr := l.unsaved.flush(context.Background(), l.store)
	return errors.Join(flushErr, l.store.Close())
}

// inBackground runs chore until it returns, which it must when ctx is done.
func (l *Ledger) inBackground(chore func(ctx context.Context)) {
	l.choresMu.Lock()
	defer l.choresMu.Unlock()
	if l.open.Err() == nil {
		l.chores.Go(func() { chore(l.open) })
	}
}

// sleep waits for d. It returns the context's error if that ends first.
func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Now is by the wall clock, since the monotonic one stops while a machine sleeps.
func (l *Ledger) Now() time.Time { return l.Clock().Round(0) }

// Caller hashes a request's credentials and account headers, so that they can be compared
// but not read.
func (l *Ledger) Caller(credentials string, account secret.Account) identity.Caller {
	caller := l.noAccount
	caller.Credentials = identity.Digest("caller", l.salt, credentials)
	if account.Known != "" {
		caller.Account = identity.Digest("account", l.salt, account.Known)
	}
	if account.Unknown != "" {
		caller.Custom = identity.Digest("custom", l.salt, account.Unknown)
	}
	return caller
}

// HideScope does the same for a scope that holds a credential.
func (l *Ledger) HideScope(scope string) store.ID {
	return identity.Digest("scope", l.salt, scope)
}
