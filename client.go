package oncehttp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"time"

	"github.com/oncehttp/oncehttp/profile"
)

// Config configures a [Transport]. Only Journal is required.
type Config struct {
	// Journal keeps keys and outcomes. Many transports may share one.
	Journal *Journal
	// Profile describes the API. The zero value means profile.Generic(), which
	// assumes that the API honours Idempotency-Key. If it has no keys, use profile.Keyless().
	Profile profile.Profile
	// Keys chooses each operation's key. Nil means Random().
	Keys KeyStrategy
	// Retry bounds attempts and waits. Each zero field means its default.
	Retry RetryPolicy
	// Budget limits retries to each host. The zero value means no limit.
	Budget RetryBudget
	// Limits bounds bodies. Each zero field means its default.
	Limits Limits

	// Scope returns the account that a request acts for, such as a tenant's ID. It
	// must not read the body. Scope is part of every operation's identity, so
	// choose it before the first write: changing it makes old operations new.
	//
	// If it is nil or returns "", a stored response goes only to a request with the
	// same credentials. Credentials that the base transport adds are not seen.
	Scope func(*http.Request) string
	// Secrets names headers, query parameters and body fields that hold secrets, beyond
	// those that look it, such as Authorization, api_key and client_secret. They are
	// never logged, and only a body's are stored, under encryption.
	Secrets []string
	// ReplaceKeys ignores a key that is already on a request. Set it under an SDK
	// that makes up a new key for each call.
	ReplaceKeys bool

	// Lookup asks the provider about a pending operation that cannot be resent safely.
	// It returns the 2xx response to keep as the outcome, or [ErrNotFound] if the provider
	// has no trace of it. Any other error leaves it in doubt, as does taking longer than
	// Retry.AttemptTimeout. Requests made with its context go past the journal.
	Lookup func(context.Context, Operation) (*http.Response, error)
	// LookupAfter is how long after the last attempt, by the journal's clock, ErrNotFound
	// is believed: searches lag, and a request may still be in flight. The operation is
	// then sent again. Default 10 minutes.
	LookupAfter time.Duration

	// Logger gets a line for each attempt, retry and outcome. Nil means silence.
	Logger *slog.Logger
	// Hooks are told of the same events, in order.
	Hooks []Hooks
}

// Limits bounds what a [Transport] holds in memory and in the journal. Sizes are
// in bytes.
type Limits struct {
	// RequestInMemory is the largest request body that is held in memory, and
	// stored while its operation is pending. A larger one is streamed from GetBody
	// or from a private temporary file. Default 1 MiB.
	RequestInMemory int64
	// RequestMax is the largest request body that is sent. Default 4 GiB.
	RequestMax int64
	// ResponseStored is the largest response body that is stored. A larger one
	// passes through. Default 1 MiB.
	ResponseStored int64
	// TempDir holds the temporary files. Default os.TempDir().
	TempDir string
}

const defaultBodyLimit = 1 << 20

// NewClient returns a client whose Transport is a [*Transport] over
// [http.DefaultTransport].
//
// Leave the client's Timeout at zero: it would span all attempts and hide this
// package's errors. Use [RetryPolicy] or a context instead.
func NewClient(cfg Config) (*http.Client, error) { return Wrap(nil, cfg) }

// Wrap returns a copy of c that sends through a [*Transport] over c's own. Unless
// cfg sets an AttemptTimeout, c.Timeout becomes that: it now bounds how long each
// attempt may stall, so use a context for a deadline. A nil c means a zero client.
func Wrap(c *http.Client, cfg Config) (*http.Client, error) {
	var wrapped http.Client
	if c != nil {
		wrapped = *c
	}
	cfg.Retry.AttemptTimeout = cmp.Or(cfg.Retry.AttemptTimeout, max(wrapped.Timeout, 0))
	t, err := NewTransport(wrapped.Transport, cfg)
	if err != nil {
		return nil, err
	}
	wrapped.Transport, wrapped.Timeout = t, 0
	return &wrapped, nil
}

// withDefaults returns a copy that shares no slice with cfg and has no field unset.
func (cfg Config) withDefaults() Config {
	if cfg.Profile.IsZero() {
		cfg.Profile = profile.Generic()
	}
	if cfg.Keys == nil {
		cfg.Keys = Random()
	}
	cfg.Profile, cfg.Secrets, cfg.Hooks = cfg.Profile.Clone(), slices.Clone(cfg.Secrets), slices.Clone(cfg.Hooks)
	cfg.Profile.Header = http.CanonicalHeaderKey(cfg.Profile.Header)
	if cfg.Logger != nil {
		cfg.Hooks = append(cfg.Hooks, logHooks(cfg.Logger))
	}
	cfg.Retry = cfg.Retry.withDefaults()
	cfg.LookupAfter = cmp.Or(cfg.LookupAfter, 10*time.Minute)
	cfg.Limits.RequestInMemory = cmp.Or(cfg.Limits.RequestInMemory, defaultBodyLimit)
	cfg.Limits.RequestMax = cmp.Or(cfg.Limits.RequestMax, 4<<30)
	cfg.Limits.ResponseStored = cmp.Or(cfg.Limits.ResponseStored, defaultBodyLimit)
	return cfg
}

func (cfg Config) validate() error {
	if cfg.Journal == nil || cfg.Journal.store == nil {
		return errors.New("Config.Journal is required: use OpenJournal, or NewJournal(memory.New()) to do without durability")
	}
	if err := cfg.Profile.Validate(); err != nil {
		return fmt.Errorf("Config.Profile: %w", err)
	}
	if err := cfg.Keys.strategy().err; err != nil {
		return fmt.Errorf("Config.Keys: %w", err)
	}
	for _, field := range []struct {
		name  string
		value int64
	}{
		{"Retry.MaxAttempts", int64(cfg.Retry.MaxAttempts)},
		{"Retry.MaxWait", int64(cfg.Retry.MaxWait)},
		{"Retry.MinWait", int64(cfg.Retry.MinWait)},
		{"Retry.AttemptTimeout", int64(cfg.Retry.AttemptTimeout)},
		{"Retry.MaxElapsed", int64(cfg.Retry.MaxElapsed)},
		{"LookupAfter", int64(cfg.LookupAfter)},
		{"Budget.Burst", int64(cfg.Budget.Burst)},
		{"Budget.Refill", int64(cfg.Budget.Refill)},
		{"Limits.RequestInMemory", cfg.Limits.RequestInMemory},
		{"Limits.RequestMax", cfg.Limits.RequestMax},
		{"Limits.ResponseStored", cfg.Limits.ResponseStored},
	} {
		if field.value < 0 {
			return fmt.Errorf("%s is negative", "Config."+field.name)
		}
	}
	switch {
	case cfg.Retry.MinWait > cfg.Retry.MaxWait:
		return fmt.Errorf("Config.Retry.MinWait (%v) is above MaxWait (%v)", cfg.Retry.MinWait, cfg.Retry.MaxWait)
	case (cfg.Budget.Burst == 0) != (cfg.Budget.Refill == 0):
		return errors.New("Config.Budget: set both Burst and Refill")
	case cfg.ReplaceKeys && cfg.Keys.strategy().callers:
		return errors.New("Config.ReplaceKeys ignores the keys that CallerKeys would take: set only one")
	case slices.Contains(cfg.Secrets, ""):
		return errors.New("Config.Secrets holds an empty name")
	}
	return nil
}
