//go:build unix

package e2e

import (
	"flag"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

var (
	kills = flag.Int("kills", 50, "kills in the crash test, across the five APIs")
	ops   = flag.Int("ops", 2500, "operations in the crash test, across the five APIs")
	seed  = flag.Uint64("seed", 1, "seed of the crash test's faults and kills")
)

var steps = []step{atRandom, beforeKey, beforeSending, afterSending, beforeOutcome}

func TestCrashesMakeNoDuplicateAndLoseNothing(t *testing.T) {
	apis := []oncehttptest.Dialect{
		oncehttptest.Banklyze, oncehttptest.Banked, oncehttptest.Balam, oncehttptest.LendWorks, oncehttptest.Accounts,
	}
	for i, d := range apis {
		t.Run(string(d), func(t *testing.T) {
			w := newWorld(t, d, i%2 == 1)
			w.InjectRandom(0.3, *seed)
			w.job.Ops, w.job.Callers = *ops/len(apis), 16
			chance := rand.New(rand.NewPCG(*seed, uint64(i)))
			for left := *kills / len(apis); left > 0; left-- {
				// Spread the kills over the work that remains, and keep some for the last life.
				share := (w.job.Ops - w.EffectCount()) / (left + 2)
				progress := 1 + chance.IntN(max(2*share-w.job.Callers, 1))

				life := w.job
				life.DieAt, life.DieAfter = steps[left%len(steps)], int64(progress)
				p := w.prepare(life)
				if life.DieAt == atRandom {
					w.killAfter(p, progress, time.Duration(chance.Int64N(int64(500*time.Microsecond))))
				}
				w.check(p.gun.Close())
				w.wantKilled(p)
			}
			w.run(w.job)
			t.Logf("%d kills", *kills/len(apis))
			w.wantEachOnce()
		})
	}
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
