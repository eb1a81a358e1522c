package postgres

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/oncehttp/oncehttp/store"
)

// errTimeout is not a context error, so that the caller does not take it for its own deadline.
var errTimeout = errors.New("the database did not answer in time")

// call runs the statements as one transaction, with retries, for up to timeout.
func (s *Store) call(ctx context.Context, timeout time.Duration, stmts ...statement) error {
	ctx, leave, err := s.enter(ctx, timeout)
	if err != nil {
		return err
	}
	defer leave()
	return retry(ctx, func() error { return s.exec(ctx, s.pool, timeout/3, stmts...) })
}

// retry repeats attempt until it succeeds, fails for good, or ctx ends.
func retry(ctx context.Context, attempt func() error) error {
	var last error
	for wait := 2 * time.Millisecond; ctx.Err() == nil; wait = min(2*wait, 500*time.Millisecond) {
		err := attempt()
		if err == nil || (ctx.Err() == nil && !transient(err)) {
			return err
		}
		if last == nil || ctx.Err() == nil {
			last = err
		}
		sleep(ctx, wait/2+rand.N(wait/2))
	}
	return explain(ctx, last)
}

// explain says why ctx ended, if it has, and adds the text of the last error.
func explain(ctx context.Context, last error) error {
	if ctx.Err() == nil {
		return last
	}
	why := context.Cause(ctx)
	if !errors.Is(why, errTimeout) && !errors.Is(why, store.ErrClosed) {
		why = ctx.Err() // the caller's own cause would hide context.Canceled
	}
	if last == nil || errors.Is(last, ctx.Err()) {
		return why
	}
	return fmt.Errorf("%w (last error: %s)", why, last.Error())
}

// transient reports whether another attempt, on another connection, may succeed.
func transient(err error) bool {
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok {
		switch pgErr.Code {
		case "40001", "40P01", // serialization failure, deadlock
			"53300",          // too many connections
			"55P03", "57014", // the role's lock or statement timeout
			"57P01", "57P02", "57P03", "57P05", // shutting down, crashed, starting up, idle too long
			"25006": // read-only: a former primary
			return true
		}
		return strings.HasPrefix(pgErr.Code, "08") // connection exceptions, a pooler's included
	}
	_, connecting := errors.AsType[*pgconn.ConnectError](err)
	_, network := errors.AsType[net.Error](err) // timeouts too
	return connecting || network || pgconn.Timeout(err) || errors.Is(err, pgconn.ErrConnClosed) ||
		errors.Is(err, errUnreplicated) || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
}

// sleep reports whether d passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
