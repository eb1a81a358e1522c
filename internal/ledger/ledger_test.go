package ledger_test

import (
	"errors"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/store"
	"github.com/oncehttp/oncehttp/store/memory"
)

func claim(t *testing.T, l *ledger.Ledger) (*ledger.Write, ledger.Ruling) {
	w := &ledger.Write{Intent: identity.Intent{Name: "a"}, Terms: ledger.Terms{Keyed: true, Window: time.Hour}}
	rig.Equal(t, "Identify", w.Intent.Identify(), nil)
	return w, rig.Must(l.Claim(t.Context(), w, time.Now()))
}

func TestOneSenderAtATimeUnderOneKey(t *testing.T) {
	l := rig.Must(ledger.Open(memory.New(), ledger.Options{Clock: time.Now, Retention: time.Hour}))
	defer l.Close()
	var key string
	for _, step := range []struct {
		want rules.Action
		ends store.State
	}{{rules.Start, store.Pending}, {rules.Resend, store.Rejected}, {rules.Start, store.Done}} {
		w, r := claim(t, l)
		rig.Equal(t, "action", r.Action, step.want)
		rig.Equal(t, "the key is kept", key == "" || key == r.Entry.Key, true)
		key = r.Entry.Key
		_, other := claim(t, l)
		rig.Equal(t, "another sender's action", other.Action, rules.Wait)

		o := ledger.Outcome{Course: r.Course, Attempts: 1, Response: ledger.Message{Whole: true}}
		o.State = step.ends
		rig.Equal(t, "Settle", l.Settle(t.Context(), w, &r, &o), nil)
	}
	_, r := claim(t, l)
	rig.Equal(t, "once done", r.Action, rules.Answer)
}

func TestFailedTouchStillLetsGo(t *testing.T) {
	fail := func(store.Record) error { return errors.New("disk on fire") }
	for _, written := range []bool{false, true} {
		s := &rig.FaultyStore{Store: memory.New()}
		l := rig.Must(ledger.Open(s, ledger.Options{Clock: time.Now, Retention: time.Hour}))
		defer l.Close()
		hook := &s.Before
		if written {
			hook = &s.After
		}
		w, r := claim(t, l)
		hook.Store(&fail)
		rig.Equal(t, "Touch fails", l.Touch(t.Context(), &r, -1) != nil, true)
		hook.Store(nil)
		_ = l.Settle(t.Context(), w, &r, &ledger.Outcome{Course: rules.Course{State: store.Pending, Window: r.Course.Window}})
		_, next := claim(t, l)
		rig.Equal(t, "the next sender's action", next.Action, rules.Resend)
	}
}
