package sqlite_test

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/store"
)

// The other process keeps its lock until these tests kill it, and the store gives up by
// itself only after 20 seconds, with another error. So a call that returns its context's
// error has ended at its deadline, and nothing need be timed.

func soon(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	t.Cleanup(cancel)
	return ctx
}

func TestACallEndsUnsentAtItsDeadlineWhileAnotherProcessHoldsTheLock(t *testing.T) {
	w := newWorld(t)
	client := w.client(w.path)
	must(t, post(t.Context(), client, w.api, "earlier"))
	locker := w.start().do("lock " + w.path + "\tBEGIN IMMEDIATE")

	for _, name := range []string{"first", "second", ""} {
		err := post(soon(t), client, w.api, name)
		rig.ErrorIs(t, "the call's error", err, context.DeadlineExceeded)
		rig.NotErrorIs(t, "the call's error", err, oncehttp.ErrInDoubt)
	}
	w.wantEffects(1)

	locker.kill()
	must(t, post(t.Context(), client, w.api, "first"))
	w.wantEffects(2)
}

func TestWritersThatWaitForTheLockHoldUpNobody(t *testing.T) {
	w := newWorld(t)
	s := openStore(t, w.path)
	old := numberedRecord(-1)
	old.Tag = store.ID{1}
	must(t, s.Put(t.Context(), old, 0))
	locker := w.start().do("lock " + w.path + "\tBEGIN IMMEDIATE")

	// These have no deadline, and are enough to fill several shared commits.
	const patient = 100
	var started, finished sync.WaitGroup
	defer finished.Wait()
	defer locker.kill()
	started.Add(patient)
	for i := range patient {
		finished.Go(func() {
			started.Done()
			if err := s.Put(context.Background(), heldRecord(i), 0); err != nil {
				t.Errorf("a patient Put: %v", err)
			}
		})
	}
	started.Wait()

	hurried := heldRecord(patient)
	rig.ErrorIs(t, "Put", s.Put(soon(t), hurried, 0), context.DeadlineExceeded)
	rig.ErrorIs(t, "Delete", s.Delete(soon(t), old.ID, old.Revision), context.DeadlineExceeded)
	_, err := s.Pin(soon(t), "name", []byte("value"))
	rig.ErrorIs(t, "Pin", err, context.DeadlineExceeded)
	_, err = s.Prune(soon(t), time.Now().Add(time.Hour), 10)
	rig.ErrorIs(t, "Prune", err, context.DeadlineExceeded)

	// Reads do not need that lock at all.
	_, err = s.Get(t.Context(), old.ID)
	rig.NoError(t, "Get", err)
	found, err := s.Find(t.Context(), old.Tag)
	rig.NoError(t, "Find", err)
	rig.Equal(t, "records found", len(found), 1)
	_, err = s.Pin(t.Context(), "name", nil)
	rig.NoError(t, "Pin with no value", err)
	_, _, err = s.List(t.Context(), "", "", 10)
	rig.NoError(t, "List", err)

	locker.kill()
	finished.Wait()
	counts, err := s.Count(t.Context())
	must(t, err)
	rig.DeepEqual(t, "counts", counts, map[store.State]int{store.Done: 1, store.Pending: patient})
}
