package ledger

import (
	"context"
	"errors"
	"time"

	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/store"
)

// A Write is a request to be ruled on.
type Write struct {
	Intent    identity.Intent
	Describer Describer // asked only if the write is to be sent, since a rerun has no use for it
	Terms
	FirstSent time.Time // of the key that it came with, if it says
	Stable    bool      // a repeat would find the operation even once it is done
	CanLookUp bool
	Reach     time.Duration // how long one attempt at it can last
	Known     bool          // the operation is in the ledger already
	Resumed   bool          // only a pending operation that nobody is sending will do
	Bodiless  bool          // and it can only be looked up

	request Request // from Describer
}

// A Describer gives what may be stored of a request.
type Describer interface{ Storable() Request }

// Terms are what the profile promises for one request.
type Terms struct {
	Profile       string
	KeyPlace      string        // a header, or "field:" and a field
	Keyed         bool          // the key goes on the wire
	Window        time.Duration // zero: the server does not promise to honour it
	Dated         bool          // the time of the first send goes with the key
	ErrorsFreeKey bool
	KeysByBody    bool
	MarksReplays  bool
	Reuse         rules.Reuse
}

// A Ruling says what a Write may do. If its action holds, the caller is the
// operation's only sender until it calls [Ledger.Settle].
type Ruling struct {
	Action rules.Action
	Entry  *Entry          // nil if the operation is new and was not stored
	Found  rules.Situation // before the ruling; zero if the operation was new
	Course rules.Course    // how the attempts begin

	before *Entry // as it was found
}

// ErrNotResumable says that a resumed operation is settled, gone or being sent.
var ErrNotResumable = errors.New("oncehttp: the operation has another sender, so nothing was sent")

// Claim rules on w. If w is to be sent, its key is on disk when Claim returns. It
// waits for another sender until giveUp or the end of ctx, and then rules Wait.
func (l *Ledger) Claim(ctx context.Context, w *Write, giveUp time.Time) (Ruling, error) {
	defer l.pruneIfDue()
	// New operations and reruns both come in runs. Among new ones, skip the look-up:
	// the write goes stale if that was wrong.
	look := w.Known || w.Intent.Former != nil || l.rerunning.Load()
	for pause := time.Duration(0); ; look = true {
		r, err := l.consult(ctx, w, look)
		switch {
		case err != nil:
			return r, err
		case pause > 0 && r.Action == rules.Start && r.Found.SameRequest && r.Found.SameCaller && r.Entry.Response.Whole:
			r.Action = rules.Answer // the rejection that it waited for is its own
			return r, nil
		case r.Action == rules.Wait && time.Now().Before(giveUp):
			pause = min(2*pause+time.Millisecond, 100*time.Millisecond)
			select {
			case <-time.After(pause):
			case <-ctx.Done():
				return r, nil
			}
		case r.Action == rules.Answer && r.Entry.Revision == 0:
			if _, err := l.save(ctx, r.Entry); !errors.Is(err, store.ErrStale) {
				return r, nil // if that failed, the key still leads to the original
			}
		case !r.Action.Holds():
			return r, nil
		default:
			if err := l.hold(ctx, w, &r); !errors.Is(err, store.ErrStale) {
				return r, err
			}
		}
	}
}

// consult finds w's operation, and what w may do about it.
func (l *Ledger) consult(ctx context.Context, w *Write, look bool) (r Ruling, err error) {
	// Until earlier failures are made good, an operation may look held that is not.
	if err := l.unsaved.flush(ctx, l.store); err != nil {
		return r, err
	}
	if w.Intent.ID == (store.ID{}) {
		r.Entry, err = l.findUnfinished(ctx, w)
	} else if look {
		r.Entry, err = l.find(ctx, &w.Intent)
		l.rerunning.Store(r.Entry != nil)
	}
	switch e := r.Entry; {
	case err != nil:
		return r, err
	case w.Resumed && (e == nil || e.State != store.Pending || e.Held):
		return r, ErrNotResumable
	case e == nil:
		return r, w.Intent.TakeFingerprint()
	}
	r.Found, err = r.Entry.situation(w, l.Now())
	if e := r.Entry; e.unproven && w.MarksReplays && r.Found.InWindow && err == nil {
		e.State, e.Refused, e.Response = store.Pending, true, Message{} // so a correction keeps the key
		r.Found, err = e.situation(w, l.Now())
	}
	if r.Action = rules.Decide(r.Found); w.Bodiless && r.Action.Holds() {
		r.Action = rules.LookUp
	}
	if e, in := r.Entry, &w.Intent; e.Name != in.Name && in.Name != "" && (r.Action == rules.Answer || r.Action.Holds()) {
		// It was found by its key. From now on its name must find it, with any key.
		e.original, e.ID, e.Revision, e.Name, e.Stable, e.Held = e.ID, in.ID, 0, in.Name, true, false
	}
	return r, err
}

// find returns the operation under its ID or, failing that, under a former one.
func (l *Ledger) find(ctx context.Context, in *identity.Intent) (*Entry, error) {
	e, err := l.Get(ctx, in.ID)
	for _, id := range in.Former {
		if e != nil || err != nil {
			break
		}
		// A name takes over a rejected key by itself, and must lead to its own record.
		if e, err = l.Get(ctx, id); e != nil && (!e.sameAction(in) || e.State == store.Rejected && e.Name != in.Name) {
			e = nil
		}
	}
	return e, err
}

// findUnfinished returns the operation, if any, of which an unnamed request is the
// retry: one with the same content that nobody is sending and that is safe to send.
func (l *Ledger) findUnfinished(ctx context.Context, w *Write) (best *Entry, err error) {
	recs, err := l.store.Find(ctx, w.Intent.Tag)
	if err != nil {
		return nil, err
	}
	bestRank := -1
	for _, rec := range recs {
		e, err := l.decode(rec)
		if err != nil {
			return nil, err
		}
		s, err := e.situation(w, l.Now())
		if err != nil {
			return nil, err
		}
		s.CanLookUp = false // past its window, a like request is a new write
		if rank := s.Urgency(); s.SameRequest && rules.Decide(s).Holds() && rank > bestRank {
			best, bestRank = e, rank
		}
	}
	return best, nil
}

// Preview rules as Claim would, and changes nothing. It also returns the key that
// would be sent, unless that is yet to be drawn at random.
func (l *Ledger) Preview(ctx context.Context, w *Write) (r Ruling, key string, err error) {
	if r, err = l.consult(ctx, w, true); err != nil {
		return r, "", err
	}
	e := r.next(w, l.Now())
	drawn := r.Entry == nil || e.Key != r.Entry.Key
	if drawn && w.Intent.Source == identity.FromChance && w.Intent.GivenKey == "" {
		return r, "", nil
	}
	return r, e.Key, nil
}
