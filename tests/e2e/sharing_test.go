//go:build unix

package e2e

import (
	"errors"
	"syscall"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/pgtest"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestProcessesThatStartTogetherSendEachOperationOnce(t *testing.T) {
	for range 5 {
		w := newWorld(t, oncehttptest.Banklyze, false)
		w.job.Ops = 200
		w.job.Callers = 8
		for _, p := range w.start(w.job, 6) {
			w.wantExit(p, 0)
		}
		if w.Requests() != w.job.Ops {
			t.Errorf("%d requests for %d operations", w.Requests(), w.job.Ops)
		}
		w.wantEachOnce()
	}
}

func TestSlowSenderIsNotRobbedAndDeadOneIs(t *testing.T) {
	w := newWorld(t, oncehttptest.Banked, false)
	w.Inject(oncehttptest.Hang)
	slow := w.start(w.job, 1)[0]
	w.await(slow, func() bool { return w.Requests() == 1 })
	w.check(slow.Process.Signal(syscall.SIGSTOP)) // as slow as can be

	journal, err := w.job.open(nil)
	w.check(err)
	defer journal.Close()
	client, err := w.job.client(journal, nil, 2*time.Second) // it waits for another sender no longer
	w.check(err)
	defer client.CloseIdleConnections()
	if err := w.job.send(client, 0); !errors.Is(err, oncehttp.ErrInProgress) || w.Requests() != 1 {
		t.Fatalf("beside a live sender: %v after %d requests, want ErrInProgress after 1", err, w.Requests())
	}

	waiting := w.start(w.job, 3)
	w.kill(slow)
	w.check(w.job.send(client, 0))
	for _, p := range waiting {
		w.wantExit(p, 0)
	}
	if w.Requests() != 2 {
		t.Errorf("%d requests, want the dead sender's and one heir's", w.Requests())
	}
	w.wantEachOnce()
}

func TestFleetSurvivesAKillAndADatabaseRestart(t *testing.T) {
	cluster := pgtest.StartCluster(t)
	w := newWorld(t, oncehttptest.LendWorks, false)
	w.InjectRandom(0.3, *seed)
	w.job.Journal = cluster.DSN
	w.job.Ops = 10_000
	w.job.Callers = 32
	w.job.Patient = true
	fleet := w.start(w.job, 4)

	w.await(fleet[0], func() bool { return w.EffectCount() >= 2500 })
	w.kill(fleet[0])
	w.await(fleet[1], func() bool { return w.EffectCount() >= 5000 })
	cluster.Stop()
	down := w.EffectCount()
	time.Sleep(time.Second)
	if inFlight := 3 * w.job.Callers; w.EffectCount() > down+inFlight {
		t.Errorf("%d effects with no journal, more than the %d that were claimed", w.EffectCount()-down, inFlight)
	}
	cluster.Start()

	for _, p := range fleet[1:] {
		w.wantExit(p, 0)
	}
	w.wantEachOnce()
}
