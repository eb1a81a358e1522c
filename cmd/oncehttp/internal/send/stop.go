package send

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"
)

// grace is how long calls in flight may go on after a stop. Each one that
// finishes is one fewer in doubt.
const grace = 3 * time.Second

var errInterrupted = errors.New("interrupted")

// A Stopper ends work in two steps, on a signal or when told to. A second signal
// kills the process, which the journal is built to survive.
type Stopper struct {
	Starting context.Context // ends first: begin nothing more
	Sending  context.Context // ends after the grace: abandon what is in flight

	// Stop ends Starting, and keeps the first cause that it is given.
	Stop    context.CancelCauseFunc
	abandon context.CancelFunc
}

// NewStopper listens for signals until the work stops, and tells stderr of one.
func NewStopper(ctx context.Context, stderr io.Writer) *Stopper {
	var s Stopper
	s.Sending, s.abandon = context.WithCancel(ctx)
	s.Starting, s.Stop = context.WithCancelCause(ctx)
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	go func() {
		select {
		case <-signals:
			s.Stop(errInterrupted)
			fmt.Fprintf(stderr, "\nstopping: requests in flight get %v to finish\n", grace)
		case <-s.Starting.Done():
		}
		signal.Stop(signals)
		time.AfterFunc(grace, s.abandon)
	}()
	return &s
}

// StopNow gives no grace.
func (s *Stopper) StopNow(cause error) {
	s.Stop(cause)
	s.abandon()
}

// Release is for when the work is over.
func (s *Stopper) Release() { s.StopNow(nil) }

// Cause returns why the work was stopped, or nil.
func (s *Stopper) Cause() error {
	if err := context.Cause(s.Starting); err != context.Canceled { //nolint:errorlint // only Release gives it bare
		return err
	}
	return nil
}
