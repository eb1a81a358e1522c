//go:build unix

package e2e

import (
	"flag"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/internal/testonly/rig"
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

var faults = append(oncehttptest.Faults(),
	oncehttptest.SOAPFault, oncehttptest.SOAPFaultAfterCommit, oncehttptest.PartialBulk, oncehttptest.RefuseRetryIn402)

func TestCrashesMakeNoDuplicateAndLoseNothing(t *testing.T) {
	apis := []oncehttptest.Dialect{
		oncehttptest.Banklyze, oncehttptest.Banked, oncehttptest.Balam, oncehttptest.LendWorks, oncehttptest.Accounts,
		oncehttptest.Keyless,
	}
	for i, d := range apis {
		t.Run(string(d), func(t *testing.T) {
			t.Parallel()
			w := newWorld(t, d, i%2 == 1)
			w.InjectRandomFrom(0.3, *seed+uint64(i), faults...)
			w.SetRetryAfter(0)
			w.SetSearchLag(searchLag)
			w.SetCheck(oncehttptest.RejectNegative("amount"))
			w.job.Ops = *ops / len(apis)
			w.job.Callers = 16
			w.cancellations = newCancellations(w)
			w.rotateToken()

			u := newUser(w)
			chance := rand.New(rand.NewPCG(*seed, uint64(i)))
			lives := *kills / len(apis)
			u.runThroughKills(lives, d.Window(), chance)
			u.rerunToTheEnd(chance)

			t.Logf("%d kills, %d bad rows fixed, %d good rows edited, %d conflicts, %d lookups, %d reports of a partial bulk",
				lives, u.fixes, u.edits, u.told[conflict], w.searches.Load(), u.told[partial])
			t.Logf("%d rows abandoned in flight, of which %d had no effect; %d overturned; %d moves; %d more kills in Rekey",
				w.cancellations.count(), len(w.withdrawn), u.overturns, len(w.job.Formerly), w.rekeyKills)
			t.Logf("an operator resolved %d that had expired, %d that stood in an unknown version and %d that were abandoned in doubt",
				u.resolutions[expired], u.resolutions[conflict], u.resolutions[stoppedInDoubt])
			if d == oncehttptest.Keyless && (len(u.resolutions) > 0 || w.searches.Load() == 0) {
				t.Errorf("got %d lookups and the resolutions %v, want lookups alone to settle the doubt", w.searches.Load(), u.resolutions)
			}
			rig.AtLeast(t, "rows that Abandon stopped", len(w.withdrawn), 1)
			rig.AtLeast(t, "rows overturned", u.overturns, 1)
			rig.AtLeast(t, "reports of a partial bulk", u.told[partial], 1)
			rig.AtLeast(t, "kills in Rekey", w.rekeyKills, 2)
			w.wantEachOnce()
		})
	}
}

// runThroughKills runs the job so many times, and kills it each time. Between runs the
// token changes, and now and then so do the clock, the API's address and the journal's key.
func (u *user) runThroughKills(lives int, window time.Duration, chance *rand.Rand) {
	// These come at even intervals. A run meets a journal that Rekey has half sealed,
	// and meets writes that have moved twice.
	changes := []func(){
		func() { u.beginRekey(chance) }, // The journal was plain until now.
		u.move,
		func() { u.finishRekey(chance) },
		func() { u.jump(window+time.Hour, chance) }, // What is pending now has expired.
		func() { u.beginRekey(chance) },
		u.move,
		func() { u.finishRekey(chance) },
	}
	changed := 0
	for left := lives; left > 0; left-- {
		fromTheTop := chance.IntN(lives) < 20 // Some twenty reruns are.
		u.save(fromTheTop)
		u.read(u.runAndKill(left, chance))
		u.rotateToken()
		if chance.IntN(2) == 0 {
			u.jump(time.Duration(chance.Int64N(int64(2*searchLag))), chance)
		}
		due := min((lives-left)*(len(changes)+1)/lives, len(changes))
		for ; changed < due; changed++ {
			changes[changed]()
		}
	}
}

// rerunToTheEnd runs the whole job until no row needs anything more.
func (u *user) rerunToTheEnd(chance *rand.Rand) {
	for range maxReruns {
		u.save(true)
		if u.read(u.run(u.job)) == u.job.Ops {
			return
		}
		u.jump(2*searchLag, chance)
	}
	var unfinished []row
	for n, r := range u.rows {
		if !r.done && !u.withdrawn[n] {
			unfinished = append(unfinished, r)
		}
	}
	u.t.Fatalf("rows that no rerun finishes: %+v", unfinished)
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
	life.DieAt = steps[left%len(steps)]
	life.DieAfter = int64(progress)
	p := w.prepare(life)
	if life.DieAt == atRandom {
		w.killAfter(p, progress, time.Duration(chance.Int64N(int64(500*time.Microsecond))))
	}
	w.check(p.gun.Close())
	w.wantKilled(p)
	return p.output.String()
}

// jump moves the clocks on, and leaves the job's up to a minute off the API's. No
// request stays in flight meanwhile.
func (w *world) jump(d time.Duration, chance *rand.Rand) {
	w.drain()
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
				life.DieAt = at
				life.DieAfter = 1
				w.wantKilled(w.start(life, 1)[0])
				sent := at == afterSending || at == beforeOutcome
				if sent != (w.EffectCount() == 1) {
					t.Fatalf("%s: %d effects after a kill %s", d, w.EffectCount(), at)
				}
				w.run(w.job)
				w.wantEachOnce()
			}
		}
	}
}
