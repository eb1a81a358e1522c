//go:build unix

package e2e

import (
	"flag"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

var (
	kills = flag.Int("kills", 60, "kills in the crash test, across the six APIs")
	ops   = flag.Int("ops", 3000, "operations in the crash test, across the six APIs")
	seed  = flag.Uint64("seed", 1, "seed of the crash test's faults and kills")
)

const (
	searchLag = 5 * time.Minute // half of the default LookupAfter
	maxReruns = 40
)

var steps = []step{atRandom, beforeKey, beforeSending, afterSending, beforeOutcome}

func TestCrashesMakeNoDuplicateAndLoseNothing(t *testing.T) {
	apis := []oncehttptest.Dialect{
		oncehttptest.Banklyze, oncehttptest.Banked, oncehttptest.Balam, oncehttptest.LendWorks, oncehttptest.Accounts,
		oncehttptest.Keyless,
	}
	for i, d := range apis {
		t.Run(string(d), func(t *testing.T) {
			t.Parallel()
			w := newWorld(t, d, i%2 == 1)
			w.InjectRandomFrom(0.3, *seed+uint64(i), oncehttptest.Faults()...)
			w.SetRetryAfter(0)
			w.SetSearchLag(searchLag)
			w.SetCheck(oncehttptest.RejectNegative("amount"))
			w.job.Ops, w.job.Callers = *ops/len(apis), 16
			w.rotateToken()
			u, chance := newUser(w), rand.New(rand.NewPCG(*seed, uint64(i)))

			lives := *kills / len(apis)
			for left := lives; left > 0; left-- {
				u.save(chance.IntN(lives) < 20) // some twenty reruns start from the top
				u.read(w.runAndKill(left, chance))
				w.rotateToken()
				if left == lives/2+1 {
					w.jump(d.Window()+time.Hour, chance) // what is pending now has expired
				} else if chance.IntN(2) == 0 {
					w.jump(time.Duration(chance.Int64N(int64(2*searchLag))), chance)
				}
			}
			for runs := 1; ; runs++ {
				u.save(true)
				if u.read(w.run(w.job)) == w.job.Ops {
					break
				}
				if runs == maxReruns {
					t.Fatalf("rows that no rerun finishes: %+v", slices.DeleteFunc(u.rows, func(r row) bool { return r.done }))
				}
				w.jump(2*searchLag, chance)
			}

			t.Logf("%d kills, %d bad rows fixed, %d good rows edited, %d conflicts, %d lookups",
				lives, u.fixes, u.edits, u.told[conflict], w.searches.Load())
			t.Logf("an operator resolved %d that had expired and %d that stood in an unknown version",
				u.resolutions[expired], u.resolutions[conflict])
			if d == oncehttptest.Keyless && (len(u.resolutions) > 0 || w.searches.Load() == 0) {
				t.Errorf("got %d lookups and the resolutions %v, want lookups alone to settle the doubt", w.searches.Load(), u.resolutions)
			}
			w.wantEachOnce()
		})
	}
}

// runAndKill runs the job until one of the kills that are left, and returns its output.
func (w *world) runAndKill(left int, chance *rand.Rand) string {
	// Spread the kills over the rows not yet begun, and keep some for the last life.
	w.mu.Lock()
	share := (w.job.Ops - w.furthest - w.job.Callers) / (left + 2)
	w.mu.Unlock()
	progress := 1 + chance.IntN(max(2*share-w.job.Callers, 1))

	life := w.job
	life.Reconcile = chance.IntN(2) == 0
	life.DieAt, life.DieAfter = steps[left%len(steps)], int64(progress)
	p := w.prepare(life)
	if life.DieAt == atRandom {
		w.killAfter(p, progress, time.Duration(chance.Int64N(int64(500*time.Microsecond))))
	}
	w.check(p.gun.Close())
	w.wantKilled(p)
	return p.output.String()
}

// rotateToken gives the job a new token for the same account.
func (w *world) rotateToken() {
	w.job.Token++
	w.SameTenant("1", strconv.Itoa(w.job.Token))
}

// jump moves the clocks on, and leaves the job's up to a minute off the API's.
func (w *world) jump(d time.Duration, chance *rand.Rand) {
	w.epoch.Lock()
	defer w.epoch.Unlock()
	w.oldestToken = w.job.Token + 1
	w.rotateToken()
	w.Advance(d)
	skew := time.Duration(chance.Int64N(int64(2*time.Minute))) - time.Minute
	w.job.Ahead = time.Until(w.Now()) + skew
}

func TestRerunAfterAKillAtEachStepUsesTheSameKey(t *testing.T) {
	for _, d := range oncehttptest.Dialects() {
		for _, http2 := range []bool{false, true} {
			for i, at := range steps[1:] {
				w := newWorld(t, d, http2)
				w.job.Unnamed = i%2 == 1 != http2
				life := w.job
				life.DieAt, life.DieAfter = at, 1
				w.wantKilled(w.start(life, 1)[0])
				if sent := at == afterSending || at == beforeOutcome; sent != (w.EffectCount() == 1) {
					t.Fatalf("%s: %d effects after a kill %s", d, w.EffectCount(), at)
				}
				w.run(w.job)
				w.wantEachOnce()
			}
		}
	}
}
