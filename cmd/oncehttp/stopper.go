package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"
)

// grace is how long calls in flight may go on after a stop. Each one that
// finishes is one fewer in doubt.
const grace = 3 * time.Second

var errInterrupted = errors.New("interrupted")

// A stopper ends work in two steps, on a signal or when told to. A second signal
// kills the process, which the journal is built to survive.
type stopper struct {
	starting context.Context // ends first: begin nothing more
	sending  context.Context // ends after the grace: abandon what is in flight

	stop    context.CancelCauseFunc
	abandon context.CancelFunc
}

func newStopper(ctx context.Context) *stopper {
	var s stopper
	s.sending, s.abandon = context.WithCancel(ctx)
	s.starting, s.stop = context.WithCancelCause(ctx)
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	go func() {
		select {
		case <-signals:
			s.stop(errInterrupted)
			fmt.Fprintf(stderr, "\nstopping: requests in flight get %v to finish\n", grace)
		case <-s.starting.Done():
		}
		signal.Stop(signals)
		time.AfterFunc(grace, s.abandon)
	}()
	return &s
}

func (s *stopper) stopNow(cause error) {
	s.stop(cause)
	s.abandon()
}

func (s *stopper) release() { s.stopNow(nil) }

// cause returns why the work was stopped, or nil.
func (s *stopper) cause() error {
	if err := context.Cause(s.starting); err != context.Canceled { //nolint:errorlint // only release gives it bare
		return err
	}
	return nil
}
