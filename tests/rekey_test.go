package tests

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"path/filepath"
	"runtime"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/store"
	"github.com/oncehttp/oncehttp/store/memory"
	"github.com/oncehttp/oncehttp/store/sqlite"
)

var (
	oldKey = bytes.Repeat([]byte{1}, 32)
	newKey = bytes.Repeat([]byte{2}, 16)

	oldKeyAlone = []oncehttp.JournalOption{oncehttp.WithEncryption(oldKey)}
	newKeyAlone = []oncehttp.JournalOption{oncehttp.WithEncryption(newKey)}
	bothKeys    = []oncehttp.JournalOption{oncehttp.WithEncryption(newKey), oncehttp.WithFormerKeys(oldKey)}
)

// tryOpen returns the error with which a journal fails to open, or nil.
func (s shared) tryOpen(opts ...oncehttp.JournalOption) error {
	handle := s()
	defer handle.Close()
	_, err := oncehttp.NewJournal(handle, opts...)
	return err
}

func TestReplicasMoveToANewKeyOneAtATime(t *testing.T) {
	eachSharedStore(t, func(t *testing.T, records shared) {
		s := rig.NewSandbox(t, oncehttptest.Banklyze, rig.H1)
		var names []string
		// Each replica makes a write, and must be able to read all that the others made.
		work := func(j *oncehttp.Journal) {
			s.Use(j)
			names = append(names, strconv.Itoa(len(names)))
			for _, name := range names {
				s.Send(name, rig.Deal).Succeeds()
			}
		}
		work(records.open(t))
		behind := records.open(t, oldKeyAlone...)
		first := records.open(t, bothKeys...)
		work(first)
		work(behind)
		second := records.open(t, bothKeys...)
		work(second)
		rig.ErrorContains(t, "the new key alone, too soon", records.tryOpen(newKeyAlone...), "former key")

		before := s.List(oncehttp.Filter{})
		rig.NoError(t, "Rekey", first.Rekey(t.Context()))
		rig.DeepEqual(t, "the operations", s.List(oncehttp.Filter{}), before)
		work(second)
		work(records.open(t, newKeyAlone...))

		rig.ErrorContains(t, "opening with the old key", records.tryOpen(oldKeyAlone...), "key is wrong")
		s.Use(behind)
		rig.ErrorContains(t, "a replica that was left behind", s.Send("late", rig.Deal).Fails(oncehttp.ErrJournal), "rekeyed")
		for op, err := range behind.List(t.Context(), oncehttp.Filter{}) {
			if err == nil {
				t.Errorf("the old key still opens %+v", op)
			}
		}
		s.WantEffects(len(names))
	})
}

func TestReplicaWithNoKeyStopsAfterRekey(t *testing.T) {
	m := memory.New()
	records := shared(func() store.Store { return m.Handle() })
	s := rig.NewScript(t, rig.H1, rig.Created)
	s.Use(records.open(t))
	rig.NoError(t, "Rekey", records.open(t, oncehttp.WithEncryption(newKey)).Rekey(t.Context()))
	rig.ErrorContains(t, "a write", s.Send("a", rig.Deal).Fails(oncehttp.ErrJournal), "rekeyed")
}

func TestRekeyLeavesNothingOldInTheFile(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(201, `{"id":"PLAIN-ANSWER"}`))
	s.Send("PLAIN-NAME", rig.Deal).Succeeds()
	s.Opts = oldKeyAlone
	s.Restart()
	s.Send("sealed", rig.Deal).Succeeds()
	handle := rig.Must(sqlite.Open(s.Path))
	recs, _, err := handle.List(t.Context(), "", "", 10)
	rig.NoError(t, "List", errors.Join(err, handle.Close()))
	rig.Equal(t, "records", len(recs), 2)

	s.Opts = bothKeys
	s.Restart()
	rig.NoError(t, "Rekey", s.Journal.Rekey(t.Context()))
	rig.NotContains(t, "the files", s.OnDisk(), "PLAIN", string(recs[0].Data), string(recs[1].Data))
}

func TestInterruptedRekeyLosesNothing(t *testing.T) {
	const writes = 100
	m := memory.New()
	records := shared(func() store.Store { return m.Handle() })
	s := rig.NewSandbox(t, oncehttptest.Banklyze, rig.H1)
	sendAll := func(j *oncehttp.Journal) {
		s.Use(j)
		for i := range writes {
			s.Send(strconv.Itoa(i), rig.Deal).Succeeds()
		}
	}
	sendAll(records.open(t, oldKeyAlone...))

	var puts atomic.Int32
	faulty := &rig.FaultyStore{Store: m.Handle()}
	faulty.Before.Store(new(func(store.Record) error {
		if puts.Add(1) > writes/2 {
			return errors.New("killed")
		}
		return nil
	}))
	dying := shared(func() store.Store { return faulty }).open(t, bothKeys...)
	rig.ErrorIs(t, "Rekey", dying.Rekey(t.Context()), oncehttp.ErrJournal)
	rig.ErrorContains(t, "the new key alone", records.tryOpen(newKeyAlone...), "interrupted")
	rig.ErrorContains(t, "the old key alone", records.tryOpen(oldKeyAlone...), "key is wrong")

	again := records.open(t, bothKeys...)
	sendAll(again)
	for range 2 {
		rig.NoError(t, "Rekey again", again.Rekey(t.Context()))
	}
	sendAll(records.open(t, newKeyAlone...))
	s.WantEffects(writes)
}

func TestRekeyWaitsForASender(t *testing.T) {
	eachSharedStore(t, func(t *testing.T, records shared) {
		arrived, release := make(chan struct{}), make(chan struct{})
		s := rig.NewScript(t, rig.H1, func(w http.ResponseWriter, r *http.Request) {
			close(arrived)
			rig.WaitsFor(release, rig.Created)(w, r)
		})
		s.Use(records.open(t, oldKeyAlone...))
		replies := rig.Concurrently(1, func(int) rig.Reply { return s.Send("a", rig.Deal) })
		<-arrived

		operator := records.open(t, bothKeys...)
		soon, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
		defer cancel()
		rig.ErrorIs(t, "Rekey while it is sent", operator.Rekey(soon), context.DeadlineExceeded)
		close(release)
		rig.NoError(t, "Rekey", operator.Rekey(t.Context()))
		replies()[0].Succeeds()

		s.Use(records.open(t, newKeyAlone...))
		rig.Equal(t, "FromJournal", s.Send("a", rig.Deal).Succeeds().FromJournal, true)
	})
}

func TestDamagedRecordKeepsTheOldKeyNeeded(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Created)
	s.Opts = oldKeyAlone
	s.Restart()
	damaged := s.Send("damaged", rig.Deal).ID
	s.Send("sound", rig.Deal)
	rig.ExecSQL(t, s.Path, `UPDATE operations SET data = x'06ffffffffff' WHERE id = x'`+damaged+`'`)

	s.Opts = bothKeys
	s.Restart()
	rig.ErrorContains(t, "Rekey", s.Journal.Rekey(t.Context()), "1 of its records", damaged)
	rig.NoError(t, "Forget", s.Journal.Forget(t.Context(), damaged))
	rig.NoError(t, "Rekey", s.Journal.Rekey(t.Context()))
}

func TestBadKeyIsNamed(t *testing.T) {
	records := shared(func() store.Store { return memory.New() })
	short := oncehttp.WithFormerKeys(oldKey, []byte("short"))
	rig.ErrorContains(t, "a short key", records.tryOpen(oncehttp.WithEncryption(newKey), short), "WithFormerKeys: key 2 has 5 bytes")
	rig.ErrorContains(t, "no key for today", records.tryOpen(oncehttp.WithFormerKeys(oldKey)), "WithFormerKeys", "WithEncryption")
	rig.ErrorContains(t, "Rekey with no key", records.open(t).Rekey(t.Context()), "WithEncryption")
}

// BenchmarkRekey rekeys a journal of b.N operations, and reports the largest heap on the way:
//
//	go test ./tests -run '^$' -bench Rekey -benchtime 1000000x
func BenchmarkRekey(b *testing.B) {
	path := filepath.Join(b.TempDir(), "ops.db")
	filled := rig.Must(oncehttp.OpenJournal(path, oldKeyAlone...))
	api := rig.RoundTripFunc(func(*http.Request) (*http.Response, error) {
		return attempt.Local(http.StatusCreated, http.Header{}, []byte(`{"id":1}`)), nil
	})
	transport := rig.Must(oncehttp.NewTransport(api, oncehttp.Config{Journal: filled}))
	var next atomic.Int64
	var writers sync.WaitGroup
	for range 64 {
		writers.Go(func() {
			for n := next.Add(1); n <= int64(b.N); n = next.Add(1) {
				ctx := oncehttp.WithOperation(b.Context(), strconv.FormatInt(n, 10))
				resp := rig.Must(transport.RoundTrip(rig.Must(http.NewRequestWithContext(ctx, http.MethodPost, "https://api.example/deals", nil))))
				_ = resp.Body.Close()
			}
		})
	}
	writers.Wait()
	rig.NoError(b, "Close", filled.Close())

	journal := rig.Must(oncehttp.OpenJournal(path, bothKeys...))
	defer journal.Close()
	runtime.GC()
	b.ResetTimer()
	ended := make(chan error)
	go func() { ended <- journal.Rekey(b.Context()) }()
	var peak uint64
	for {
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		peak = max(peak, stats.HeapInuse)
		select {
		case err := <-ended:
			rig.NoError(b, "Rekey", err)
			b.ReportMetric(float64(peak)/(1<<20), "peak-heap-MiB")
			return
		case <-time.After(50 * time.Millisecond):
		}
	}
}
