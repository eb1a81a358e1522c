package quota

import (
	"cmp"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// A Batch is a number of writes to make against a limit, and how well that must go.
type Batch struct {
	Name    string
	Limit   Limit
	Writes  int
	Callers int           // in all; default 64
	Clients int           // that share the callers, the writes and the quota; default 1
	Latency time.Duration // default 20 ms

	// Least is the time that the batch needs, in seconds, if no quota is wasted.
	Least float64
	// Refusals is the most refusals for each write, and Time the most time over Least.
	// They default to 0.25 and 1.25.
	Refusals, Time float64
}

func (b Batch) withDefaults() Batch {
	b.Callers = cmp.Or(b.Callers, 64)
	b.Clients = cmp.Or(b.Clients, 1)
	b.Latency = cmp.Or(b.Latency, 20*time.Millisecond)
	b.Refusals = cmp.Or(b.Refusals, 0.25)
	b.Time = cmp.Or(b.Time, 1.25)
	return b
}

// A Client makes the write that has this number, with retries, and says why it failed.
type Client func(write int) error

// Run makes the batch's writes on a simulated clock, and checks how that went.
func (b Batch) Run(t *testing.T, newClient func(*testing.T, http.RoundTripper) Client) {
	b = b.withDefaults()
	synctest.Test(t, func(t *testing.T) {
		server := NewServer(b.Limit, b.Latency)
		start := time.Now()
		var callers sync.WaitGroup
		for i := range b.Clients {
			client := newClient(t, server)
			var taken atomic.Int64
			for range b.Callers / b.Clients {
				callers.Go(func() {
					for {
						write := i + b.Clients*int(taken.Add(1)-1)
						if write >= b.Writes {
							return
						}
						if err := client(write); err != nil {
							t.Errorf("write %d failed: %v", write, err)
						}
					}
				})
			}
		}
		callers.Wait()
		b.check(t, server, time.Since(start))
	})
}

func (b Batch) check(t *testing.T, server *Server, took time.Duration) {
	accepted, refused := server.Counts()
	refusals := float64(refused) / float64(b.Writes)
	overLeast := took.Seconds() / b.Least
	t.Logf("%s: %.3f refusals a write, %.3f of the least time", b.Name, refusals, overLeast)
	if accepted != b.Writes {
		t.Errorf("the server accepted %d writes, want %d", accepted, b.Writes)
	}
	if refusals > b.Refusals {
		t.Errorf("%.3f refusals a write, want at most %v", refusals, b.Refusals)
	}
	if overLeast > b.Time {
		t.Errorf("it took %v, which is %.3f of the least time, want at most %v", took, overLeast, b.Time)
	}
}
