package oncehttp

import (
	"context"
	"errors"

	"github.com/oncehttp/oncehttp/internal/identity"
)

// A naming is what a context says about the writes that are made with it.
type naming struct {
	named   bool // WithOperation was applied last, though perhaps with an empty name
	name    string
	keyless bool // WithoutKey was applied last
}

type namingKey struct{}

func namingOf(ctx context.Context) naming {
	n, _ := ctx.Value(namingKey{}).(naming)
	return n
}

// WithOperation names the write made with ctx. Writes with the same origin, scope,
// method, path and name are one operation, now and after a restart. The name is
// stored and logged; it is not sent. An empty name fails with [ErrInvalidKey].
//
// A name does nothing for a read or a sign-in, which are always sent. Nor does it for a
// request that the profile calls idempotent, as PUT and DELETE are by default, and
// Config.Logger gets a warning about that.
//
// Between WithOperation and [WithoutKey], the one applied last counts.
func WithOperation(ctx context.Context, name string) context.Context {
	return context.WithValue(ctx, namingKey{}, naming{named: true, name: name})
}

// WithoutKey makes requests with ctx go with no key, and keeps them out of the journal. A
// write, even a PUT or a DELETE, is then retried only when it provably had no effect.
func WithoutKey(ctx context.Context) context.Context {
	return context.WithValue(ctx, namingKey{}, naming{keyless: true})
}

// nameOrKey returns what identifies a request: a name, the key that it came with, both or
// neither. keyInBody is the key in its body, if its route puts keys there.
func (r *request) nameOrKey(keyInBody string) (name, key string, err error) {
	strategy := r.t.cfg.Keys.strategy()
	name, err = r.name(strategy)
	if err != nil || name != "" && !strategy.callers {
		return name, "", err
	}
	key, err = r.givenKey(keyInBody)
	if err != nil || key != "" || strategy.source != identity.FromName {
		return name, key, err
	}

	advice := "use WithOperation"
	if strategy.where != "" {
		advice += ", or supply " + strategy.where
	}
	return "", "", errors.New("the request has no name to derive a key from: " + advice)
}

// name returns the name that the context gives a request or, failing that, the strategy.
func (r *request) name(strategy *keyStrategy) (string, error) {
	n := namingOf(r.ctx)
	switch {
	case n.named && n.name == "":
		return "", errors.New("the name given to WithOperation is empty")
	case n.named || strategy.name == nil:
		return n.name, nil
	}
	return strategy.name(r.req.WithContext(r.ctx), r.body)
}

// givenKey returns the key that a request came with, or "" if it has none that counts.
func (r *request) givenKey(keyInBody string) (string, error) {
	cfg := &r.t.cfg
	if cfg.ReplaceKeys {
		return "", nil
	}
	key := keyInBody
	if r.route.KeyField == "" {
		value, present, err := identity.Header(r.req.Header, cfg.Profile.Header)
		if err != nil || !present {
			return "", err
		}
		key = cfg.Profile.ParseKey(value)
	} else if key == "" {
		return "", nil
	}
	// An empty header is refused here too.
	_, err := cfg.Profile.HeaderValue(key)
	return key, err
}
