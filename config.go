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
	// Profile describes how the API treats idempotency keys. Use the provider's own,
	// profile.Generic() for another API that honours Idempotency-Key, or profile.Keyless()
	// for one that has no keys.
	//
	// The zero value is a guess that the API is like Generic. If the guess is wrong, a
	// retry makes a duplicate. So a done write is then never sent again, Lookup is asked
	// before each resend, and Result.MayBeDuplicate says when the guess was relied on.
	Profile profile.Profile
	// Keys chooses each operation's key. Nil means Random().
	Keys KeyStrategy
	// Retry bounds attempts and waits. Each zero field means its default.
	Retry RetryPolicy
	// Budget limits retries to each host. The zero value means no limit.
	Budget RetryBudget
	// Limits bounds bodies. Each zero field means its default.
	Limits Limits
	// DisablePacing makes each call back off alone. By default the calls of one account
	// share what they learn of the provider's rate limit, and take turns under it.
	DisablePacing bool

	// Origins, if set, are the API's schemes and hosts, such as "https://api.example.com".
	// Requests to any other origin go to the base transport untouched, and Resume and
	// Reconcile leave their operations alone. Transports that share no origin may wrap one
	// another, so that one client serves several APIs.
	Origins []string
	// Formerly maps a URL prefix to the prefix that it had before a move, such as
	// "https://api.example.com/v2" to "https://api.example.com/v1". For two moves in a row,
	// map each prefix to the one just before it.
	//
	// A write that was recorded at the old address is then found at the new one. If it is
	// done it is not made again, and if it is pending it is resent to the new address under
	// its old key. So the provider must share its keys between the two. Keep a move listed for
	// as long as the journal keeps operations from before it.
	Formerly map[string]string

	// Scope returns the account that a request acts for, such as a tenant's ID. It
	// must not read the body. Scope is part of every operation's identity, so
	// choose it before the first write: changing it makes old operations new.
	//
	// If it is nil or returns "", a stored response goes only to a request with the
	// same credentials. Credentials that the base transport adds are not seen.
	Scope func(*http.Request) string
	// Secrets names headers, query parameters and body fields that hold secrets, beyond
	// those that are recognised already, such as Authorization, api_key and client_secret.
	// A secret is never logged. One in a header or a query is never stored. One in a body
	// is stored only if the journal is encrypted, and a card's security code never is.
	Secrets []string
	// ReplaceKeys ignores a key that is already on a request. Set it under an SDK
	// that makes up a new key for each call.
	ReplaceKeys bool

	// Lookup asks the provider about a pending operation that no resend can safely settle.
	// It returns the 2xx response to keep as the outcome, or [ErrNotFound] if the provider
	// has no trace of it. Any other error leaves it in doubt, as does taking longer than
	// Retry.AttemptTimeout. Requests made with its context are not journaled. Lookup must
	// add its own credentials: the authorize func of Resume and Reconcile is not called for
	// it.
	Lookup func(context.Context, Operation) (*http.Response, error)
	// LookupAfter is how long after the last attempt, by the journal's clock, ErrNotFound
	// is believed: searches lag, and a request may still be in flight. The operation is
	// then sent again. Default 10 minutes.
	LookupAfter time.Duration
	// MaxAge is the age past which Resume and Reconcile leave a pending operation alone, and
	// report it. The age runs from the call that first sent the request. A caller who repeats
	// the call is not held back. Default: the journal's retention.
	MaxAge time.Duration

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

// withDefaults returns a copy that shares no slice with cfg and has no field unset.
func (cfg Config) withDefaults() Config {
	if cfg.Profile.IsZero() {
		cfg.Profile = profile.Generic()
	}
	cfg.Profile = cfg.Profile.Clone()
	cfg.Profile.Header = http.CanonicalHeaderKey(cfg.Profile.Header)
	if cfg.Keys == nil {
		cfg.Keys = Random()
	}
	cfg.Secrets = slices.Clone(cfg.Secrets)
	cfg.Hooks = slices.Clone(cfg.Hooks)
	if cfg.Logger != nil {
		cfg.Hooks = append(cfg.Hooks, logHooks(cfg.Logger))
	}
	if cfg.Journal != nil {
		cfg.MaxAge = cmp.Or(cfg.MaxAge, cfg.Journal.options.Retention)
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
	err := cmp.Or(
		cfg.Retry.validate("Config.Retry."),
		notNegative("Config.LookupAfter", cfg.LookupAfter),
		notNegative("Config.MaxAge", cfg.MaxAge),
		notNegative("Config.Budget.Burst", cfg.Budget.Burst),
		notNegative("Config.Budget.Refill", cfg.Budget.Refill),
		notNegative("Config.Limits.RequestInMemory", cfg.Limits.RequestInMemory),
		notNegative("Config.Limits.RequestMax", cfg.Limits.RequestMax),
		notNegative("Config.Limits.ResponseStored", cfg.Limits.ResponseStored),
	)
	switch {
	case err != nil:
		return err
	case (cfg.Budget.Burst == 0) != (cfg.Budget.Refill == 0):
		return errors.New("Config.Budget: set both Burst and Refill")
	case cfg.ReplaceKeys && cfg.Keys.strategy().callers:
		return errors.New("Config.ReplaceKeys ignores the keys that CallerKeys would take: set only one")
	case slices.Contains(cfg.Secrets, ""):
		return errors.New("Config.Secrets holds an empty name")
	}
	return nil
}

func notNegative[T ~int | ~int64](field string, value T) error {
	if value < 0 {
		return fmt.Errorf("%s is negative", field)
	}
	return nil
}
