package postgres

import (
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/oncehttp/oncehttp/internal/testonly/pgtest"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/store"
)

func wantErr(t testing.TB, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("error %v, want %v", got, want)
	}
}

func TestWritesAreFlushedWhateverTheRoleSays(t *testing.T) {
	t.Parallel()
	dsn := pgtest.DSN(t)
	open(t, dsn)
	// A deferred trigger sees the setting that the commit will use.
	conn := admin(t, dsn, `CREATE TABLE public.seen (setting text);
		CREATE FUNCTION public.note() RETURNS trigger LANGUAGE plpgsql AS
			'BEGIN INSERT INTO public.seen VALUES (current_setting(''synchronous_commit'')); RETURN NULL; END';
		CREATE CONSTRAINT TRIGGER note AFTER INSERT OR UPDATE OR DELETE ON oncehttp.records
			INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION public.note();
		CREATE CONSTRAINT TRIGGER note AFTER INSERT ON oncehttp.pins
			INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION public.note()`)

	for setting, want := range map[string]string{"off": "on", "local": "on", "remote_write": "on", "remote_apply": "remote_apply"} {
		s, pool := openOnPool(t, dsn, func(cfg *pgxpool.Config) {
			cfg.MaxConns = 1
			cfg.ConnConfig.RuntimeParams["synchronous_commit"] = setting
		})
		rec := hold(t, s)
		free := revised(rec, false)
		must(t, s.Put(t.Context(), free, rec.Revision))
		must(t, s.Delete(t.Context(), rec.ID, free.Revision))
		_, err := s.Pin(t.Context(), setting, []byte{1})
		must(t, err)

		got := queryValue[string](t, conn, `WITH gone AS (DELETE FROM seen RETURNING *) SELECT string_agg(setting || ' ', '') FROM gone`)
		if got != strings.Repeat(want+" ", 4) {
			t.Errorf("under %s the four writes committed with %q, want %s", setting, got, want)
		}
		must(t, pool.QueryRow(t.Context(), `SHOW synchronous_commit`).Scan(&got))
		if got != setting {
			t.Errorf("the session was left with %s, want %s", got, setting)
		}
	}
}

func TestEachWriteOfACommitFaresAlone(t *testing.T) {
	t.Parallel()
	dsn := pgtest.DSN(t)
	s := open(t, dsn)
	first, good, bad := heldRecord(), heldRecord(), heldRecord()
	second := revised(first, false)
	bad.Name = "NUL \x00"
	commit := func(writes ...*write) []*write {
		for _, w := range writes {
			w.ctx = t.Context()
		}
		s.commit(append([]*write(nil), writes...))
		return writes
	}

	writes := commit(&write{rec: first}, &write{rec: revised(first, true)}, &write{rec: heldRecord()},
		&write{rec: second, prev: first.Revision}, &write{rec: revised(first, true), prev: first.Revision})
	for i, want := range []error{nil, store.ErrStale, nil, nil, store.ErrStale} {
		wantErr(t, writes[i].err, want)
	}
	if got := get(t, s, first.ID).Revision; got != second.Revision {
		t.Errorf("the revision is %d, want %d", got, second.Revision)
	}
	if n := queryValue[int](t, admin(t, dsn, ""), `SELECT count(DISTINCT xmin::text) FROM oncehttp.records`); n != 1 {
		t.Errorf("the writes took %d transactions, want 1", n)
	}

	writes = commit(&write{rec: bad}, &write{rec: good})
	rig.ErrorContains(t, "the bad write", writes[0].err, "invalid byte sequence")
	must(t, writes[1].err)
	get(t, s, good.ID)
}

func TestCrossingCommitsDoNotDeadlock(t *testing.T) {
	t.Parallel()
	dsn := pgtest.DSN(t)
	handles := []*Store{open(t, dsn), open(t, dsn), open(t, dsn)}
	for range 10 {
		recs := make([]store.Record, 100)
		for i := range recs {
			recs[i] = heldRecord()
		}
		var wg sync.WaitGroup
		var won atomic.Int64
		for h, s := range handles {
			var batch []*write
			for i := range recs {
				batch = append(batch, &write{ctx: t.Context(), rec: revised(recs[(i+33*h)%len(recs)], true)})
			}
			wg.Go(func() {
				s.commit(batch) // one attempt: a retry would hide a deadlock
				for _, w := range batch {
					if w.err == nil {
						won.Add(1)
					} else if !errors.Is(w.err, store.ErrStale) {
						t.Error(w.err)
					}
				}
			})
		}
		wg.Wait()
		if won.Load() != 100 {
			t.Fatalf("%d writes won, want 100", won.Load())
		}
	}
}

func TestAWriteWhoseAnswerIsLostSucceeds(t *testing.T) {
	t.Parallel()
	s, link := openOnLink(t, pgtest.DSN(t))
	losing := func(request string, call func() error) {
		t.Helper()
		link.lose.Store(&request)
		must(t, call())
		if link.lose.Load() != nil {
			t.Fatal("no answer was lost")
		}
	}
	rec := heldRecord()
	next := revised(rec, false)
	losing(".put(", func() error { return s.Put(t.Context(), rec, 0) })
	losing(".put(", func() error { return s.Put(t.Context(), next, rec.Revision) })
	losing(".put(", func() error { return s.Delete(t.Context(), rec.ID, next.Revision) })
	_, err := s.Get(t.Context(), rec.ID)
	wantErr(t, err, store.ErrNotFound)
}

func TestDeleteUndoesACancelledPutThatIsStillOnItsWay(t *testing.T) {
	t.Parallel()
	dsn := pgtest.DSN(t)
	s := open(t, dsn)
	admin(t, dsn, `CREATE FUNCTION public.dawdle() RETURNS trigger LANGUAGE plpgsql AS
			'BEGIN PERFORM pg_sleep(1); RETURN NULL; END';
		CREATE TRIGGER dawdle AFTER INSERT ON oncehttp.records EXECUTE FUNCTION public.dawdle()`)
	rec := heldRecord()
	ctx, cancel := context.WithTimeout(t.Context(), 500*time.Millisecond)
	defer cancel()
	wantErr(t, s.Put(ctx, rec, 0), context.DeadlineExceeded)
	must(t, s.Delete(t.Context(), rec.ID, rec.Revision))
}

func TestAnAbandonedPutThatLandsLateIsNotLeftHeld(t *testing.T) {
	t.Parallel()
	dsn := pgtest.DSN(t)
	s := open(t, dsn)
	blocker := admin(t, dsn, `BEGIN; LOCK oncehttp.records IN SHARE MODE`)
	rec := heldRecord()
	ctx, cancel := context.WithTimeout(t.Context(), 500*time.Millisecond)
	defer cancel()
	wantErr(t, s.Put(ctx, rec, 0), context.DeadlineExceeded)
	clear(rec.Data)

	_, err := blocker.Exec(t.Context(), `COMMIT`)
	must(t, err)
	busy := hold(t, s) // queues behind the abandoned one
	awaitFree(t, s, rec.ID)
	wantHeldFor(t, s, busy.ID, testLease/10)
	if got := string(get(t, s, rec.ID).Data); got != "request" {
		t.Fatalf("the data is %q, want it as it was during the call", got)
	}
}

func TestNoCallHangsOnASilentDatabase(t *testing.T) {
	t.Parallel()
	const timeout = 1500 * time.Millisecond
	s, link := openOnLink(t, pgtest.DSN(t), withCallTimeout(timeout))
	rec := hold(t, s)
	link.silent.Store(true)

	var wg sync.WaitGroup
	start := time.Now()
	for name, call := range map[string]func() error{
		"Put":    func() error { return s.Put(t.Context(), heldRecord(), 0) },
		"Delete": func() error { return s.Delete(t.Context(), rec.ID, rec.Revision) },
		"Get":    func() error { _, err := s.Get(t.Context(), rec.ID); return err },
		"Find":   func() error { _, err := s.Find(t.Context(), testTag); return err },
		"Pin":    func() error { _, err := s.Pin(t.Context(), "salt", nil); return err },
	} {
		wg.Go(func() {
			err := call()
			if !errors.Is(err, errTimeout) || errors.Is(err, context.DeadlineExceeded) || !strings.HasPrefix(err.Error(), "postgres: "+name) {
				t.Errorf("%s: error %v, want %v", name, err, errTimeout)
			}
		})
	}
	scan := make(chan error, 1)
	go func() { _, err := s.Count(t.Context()); scan <- err }()
	wg.Wait()
	wantErr(t, s.Close(), errTimeout)
	wantErr(t, <-scan, store.ErrClosed)
	if took := time.Since(start); took > 5*timeout {
		t.Errorf("giving up took %v, want at most %v", took, 5*timeout)
	}
}

// BenchmarkOperation reports what the store adds to an operation when 64 callers
// use an API that answers in 20 ms.
func BenchmarkOperation(b *testing.B) {
	s := open(b, pgtest.DSN(b), WithLease(defaultLease))
	request, response := make([]byte, 1536), make([]byte, 400)
	var started, added atomic.Int64
	put := func(rec store.Record, prev store.Revision) {
		start := time.Now()
		if err := s.Put(b.Context(), rec, prev); err != nil {
			b.Error(err)
		}
		added.Add(int64(time.Since(start)))
	}

	b.ResetTimer()
	var wg sync.WaitGroup
	for range 64 {
		wg.Go(func() {
			for started.Add(1) <= int64(b.N) {
				rec := heldRecord()
				rec.Tag = store.ID{}
				rec.Name = "batch-42"
				rec.Key = strings.Repeat("k", 36)
				rec.Data = request
				put(rec, 0)
				time.Sleep(20 * time.Millisecond)
				done := revised(rec, false)
				done.State = store.Done
				done.Data = response
				put(done, rec.Revision)
			}
		})
	}
	wg.Wait()
	b.ReportMetric(float64(added.Load())/float64(b.N)/1e6, "added-ms/op")
}

// The lock is kept until the end of the test, and the store's own patience is longer than
// the test's. So a call that returns at all has ended at its deadline.
func TestACallEndsAtItsDeadlineWhileAnotherSessionHoldsALock(t *testing.T) {
	t.Parallel()
	dsn := pgtest.DSN(t)
	s := open(t, dsn, withCallTimeout(time.Hour))
	rec := hold(t, s)
	blocker := admin(t, dsn, `BEGIN; LOCK oncehttp.records, oncehttp.pins`)

	// This write has no deadline, and the later ones queue behind its commit.
	patient := make(chan error, 1)
	go func() { patient <- s.Put(t.Context(), heldRecord(), 0) }()
	watcher := admin(t, dsn, "")
	for queryValue[int](t, watcher, `SELECT count(*) FROM pg_locks
		WHERE NOT granted AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`) == 0 {
		time.Sleep(5 * time.Millisecond)
	}

	queued := heldRecord()
	for name, call := range map[string]func(context.Context) error{
		"Put":    func(ctx context.Context) error { return s.Put(ctx, queued, 0) },
		"Delete": func(ctx context.Context) error { return s.Delete(ctx, rec.ID, rec.Revision) },
		"Get":    func(ctx context.Context) error { return errorOf(s.Get(ctx, rec.ID)) },
		"Find":   func(ctx context.Context) error { return errorOf(s.Find(ctx, testTag)) },
		"Pin":    func(ctx context.Context) error { return errorOf(s.Pin(ctx, "name", []byte{1})) },
		"Count":  func(ctx context.Context) error { return errorOf(s.Count(ctx)) },
		"Prune":  func(ctx context.Context) error { return errorOf(s.Prune(ctx, time.Now(), 1)) },
	} {
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		ended := make(chan error, 1)
		go func() { ended <- call(ctx) }()
		select {
		case err := <-ended:
			if !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("%s: error %v, want %v", name, err, context.DeadlineExceeded)
			}
		case <-time.After(time.Minute):
			t.Errorf("%s is still waiting after a minute, want it ended at its deadline", name)
		}
		cancel()
	}

	_, err := blocker.Exec(t.Context(), `COMMIT`)
	must(t, err)
	must(t, <-patient)
	hold(t, s) // This goes through the queue after the writes that were given up.
	wantErr(t, errorOf(s.Get(t.Context(), queued.ID)), store.ErrNotFound)
	get(t, s, rec.ID)
}

func errorOf[T any](_ T, err error) error { return err }
