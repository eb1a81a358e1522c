package postgres

import (
	"fmt"
	"strings"
	"time"
	"unicode/utf8"
)

const (
	defaultSchema = "oncehttp"
	defaultLease  = 10 * time.Second
	minLease      = time.Second

	defaultCallTimeout = 30 * time.Second

	// maxIdentifier is the length in bytes at which PostgreSQL silently cuts a name.
	maxIdentifier = 63
)

// An Option configures [Open] or [New].
type Option func(*config)

// WithSchema names the schema that holds the tables. The name is used exactly
// as given, case included. The default is "oncehttp".
func WithSchema(name string) Option {
	return func(c *config) { c.schema = name }
}

// WithLease sets how long this handle may be silent before others take it for
// dead and take over its records. The default is 10 seconds, the minimum 1.
func WithLease(d time.Duration) Option {
	return func(c *config) { c.lease = d }
}

type config struct {
	schema string
	lease  time.Duration
	// callTimeout bounds a call with its retries. Only tests change it.
	callTimeout time.Duration
}

func newConfig(opts []Option) (config, error) {
	c := config{schema: defaultSchema, lease: defaultLease, callTimeout: defaultCallTimeout}
	for _, apply := range opts {
		apply(&c)
	}
	if c.lease < minLease {
		return c, fmt.Errorf("postgres: the lease is %v; it must be at least %v", c.lease, minLease)
	}
	if !isIdentifier(c.schema) {
		return c, fmt.Errorf("postgres: the schema name %q must be 1 to %d bytes of UTF-8 without NUL", c.schema, maxIdentifier)
	}
	return c, nil
}

// isIdentifier reports whether PostgreSQL would keep this name as it is, once quoted.
func isIdentifier(name string) bool {
	fits := len(name) >= 1 && len(name) <= maxIdentifier
	return fits && utf8.ValidString(name) && !strings.ContainsRune(name, 0)
}

// attemptTimeout leaves a call time to try other connections after a silent one.
func (c config) attemptTimeout() time.Duration { return c.callTimeout / 3 }

// scanTimeout bounds a call whose work grows with the table.
func (c config) scanTimeout() time.Duration { return 10 * c.callTimeout }

// beatInterval is far shorter than the lease needs, because Find waits for heartbeats.
func (c config) beatInterval() time.Duration { return min(c.lease/20, 250*time.Millisecond) }

// beatTimeout lets a handle replace a silent connection within the half lease
// that it is given after an outage.
func (c config) beatTimeout() time.Duration { return min(c.lease/4, c.attemptTimeout()) }
