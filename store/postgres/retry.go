package postgres

import (
	"cmp"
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
	// An attempt gets a third of the time, so that other connections can be tried after a silent one.
	return retry(ctx, func() error {
		return s.exec(ctx, s.pool, timeout/3, stmts...)
	})
}

// The pause between two attempts doubles from the first of these to the second.
const (
	firstPause = 2 * time.Millisecond
	maxPause   = 500 * time.Millisecond
)

// retry repeats attempt until it succeeds, fails for good, or ctx ends.
func retry(ctx context.Context, attempt func() error) error {
	var last error
	pause := firstPause
	for ctx.Err() == nil {
		err := attempt()
		if err == nil {
			return nil
		}
		if ctx.Err() != nil {
			// This attempt was cut short, so an earlier one's error says more.
			return explain(ctx, cmp.Or(last, err))
		}
		if !transient(err) {
			return err
		}
		last = err
		sleep(ctx, pause/2+rand.N(pause/2))
		pause = min(2*pause, maxPause)
	}
	return explain(ctx, last)
}

// explain says why ctx ended, if it has, and adds the text of the last error.
func explain(ctx context.Context, last error) error {
	if ctx.Err() == nil {
		return last
	}
	why := context.Cause(ctx)
	endedByStore := errors.Is(why, errTimeout) || errors.Is(why, store.ErrClosed)
	if !endedByStore {
		why = ctx.Err() // A cause of the caller's own would hide context.Canceled.
	}
	if last == nil || errors.Is(last, ctx.Err()) {
		return why
	}
	return fmt.Errorf("%w (last error: %s)", why, last.Error())
}

// transient reports whether another attempt, on another connection, may succeed.
func transient(err error) bool {
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok {
		return transientCode(refusal.Code)
	}
	return errors.Is(err, errUnreplicated) || connectionFailed(err)
}

func transientCode(code string) bool {
	switch code {
	case "25006", // read-only transaction: the server is a former primary
		"40001", // serialization failure
		"40P01", // deadlock
		"53300", // too many connections
		"55P03", // the role's lock timeout
		"57014", // the role's statement timeout
		"57P01", // shutting down
		"57P02", // crashed
		"57P03", // starting up
		"57P05": // idle for too long
		return true
	}
	// This class holds the failures of a connection, a pooler's included.
	return strings.HasPrefix(code, "08")
}

func connectionFailed(err error) bool {
	_, couldNotConnect := errors.AsType[*pgconn.ConnectError](err)
	_, networkFailed := errors.AsType[net.Error](err)
	dropped := errors.Is(err, pgconn.ErrConnClosed) || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
	return couldNotConnect || networkFailed || dropped || pgconn.Timeout(err)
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
