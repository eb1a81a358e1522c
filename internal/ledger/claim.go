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
	*identity.Identity
	Terms rules.Terms

	// Storable returns what may be stored of the request. It is called only if the write
	// is to be recorded, which spares a rerun the search for secrets.
	Storable func() Request

	FirstSent time.Time     // of the key that it came with, if it says
	Reach     time.Duration // how long one attempt at it can last
	Stable    bool          // a repeat would find the operation even once it is done
	CanLookUp bool          // the provider can be asked about it
	OnlyLooks bool          // it may lead to a lookup, but must not be sent

	// Known says that the operation is in the ledger already.
	Known bool

	// Resumes is the revision that Resume or Reconcile read, and zero for a caller's write.
	// The request was rebuilt from that revision, so it may be sent under no other: the
	// caller may have corrected the write since.
	Resumes store.Revision
}

// A Ruling says what a Write may do. If its decision holds, the caller is the
// operation's only sender until it calls [Ledger.Settle].
type Ruling struct {
	Decision rules.Decision
	Entry    *Entry          // nil if the operation is new and was not stored
	Found    rules.Situation // before the ruling; zero if the operation was new
	Course   rules.Course    // how the attempts begin, if the decision holds

	// LastAttemptEnded is when the last attempt of any earlier call ended, if the decision holds.
	LastAttemptEnded time.Time

	before *Entry // the entry as it was found, if the decision holds
	byKey  bool   // a named write found the entry by its key, and not by its name
}

// basis returns the revision that r was based on, or zero if the operation was new.
func (r Ruling) basis() store.Revision {
	if r.Entry == nil {
		return 0
	}
	return r.Entry.Revision
}

// ErrNotResumable says that an operation has changed since Resume read it.
var ErrNotResumable = errors.New("oncehttp: the operation has another sender, so nothing was sent")

// Claim rules on w. If w is to be sent, its key is on disk when Claim returns. If another
// sender holds the operation the ruling is Wait, and the caller may then call [Ledger.Await].
//
// A ruling is acted on by swapping the revision that it was based on. When another writer
// gets there first the swap goes stale, and Claim rules again on what that writer left.
func (l *Ledger) Claim(ctx context.Context, w *Write) (Ruling, error) {
	defer l.pruneIfDue()
	// New operations and reruns both come in runs. Among new ones the read is skipped,
	// which is safe: if the operation does exist, the swap goes stale.
	mayExist := w.Known || w.Aliases != nil || w.Moved != nil || l.rerunning.Load()
	return l.claim(ctx, w, mayExist, false)
}

// Await claims w once its present sender has let go. It rules Wait if that has not
// happened by giveUp, or by the end of ctx.
func (l *Ledger) Await(ctx context.Context, w *Write, r Ruling, giveUp time.Time) (Ruling, error) {
	const longestPause = 100 * time.Millisecond
	var pause time.Duration
	for r.Decision == rules.Wait && time.Now().Before(giveUp) {
		pause = min(2*pause+time.Millisecond, longestPause, time.Until(giveUp))
		if sleep(ctx, pause) != nil {
			return r, nil
		}
		next, err := l.claim(ctx, w, true, true)
		if err != nil && ctx.Err() != nil {
			// The deadline fell during a read. The other sender is still what is known.
			return r, nil
		} else if err != nil {
			return next, err
		}
		r = next
	}
	return r, nil
}

func (l *Ledger) claim(ctx context.Context, w *Write, mayExist, waited bool) (Ruling, error) {
	var races races
	for {
		r, err := l.consult(ctx, w, mayExist)
		if err != nil {
			return r, err
		}
		if waited && r.Entry != nil && r.Found.SharesRejection() {
			r.Decision = rules.Answer
			return r, nil
		}

		taken, err := l.act(ctx, w, r)
		if !errors.Is(err, store.ErrStale) && !errors.Is(err, errTakenOver) {
			return taken, err
		}
		if err := races.lost(r.basis()); err != nil {
			return r, err
		}
		mayExist = true
	}
}

// errTakenOver says that a name has just taken its operation over, so that the write must be
// ruled on again under the name's own entry.
var errTakenOver = errors.New("the name has taken the operation over")

// act writes what a ruling needs written.
func (l *Ledger) act(ctx context.Context, w *Write, r Ruling) (Ruling, error) {
	needsItsName := r.byKey && !r.Entry.Held && (r.Decision == rules.Answer || r.Decision.Holds())
	if needsItsName {
		err := l.takeOver(ctx, r.Entry, w.Identity)
		if err == nil {
			return r, errTakenOver
		}
		if r.Decision == rules.Answer && !errors.Is(err, store.ErrStale) {
			// The key still leads to the outcome, so the caller can have it.
			return r, nil
		}
		return r, err
	}
	if r.Decision.Holds() {
		return l.hold(ctx, w, r)
	}
	return r, nil
}

// consult finds w's operation, and what w may do about it. It changes nothing.
func (l *Ledger) consult(ctx context.Context, w *Write, mayExist bool) (Ruling, error) {
	// Until earlier failures are made good, an operation may look held that is not.
	if err := l.unsaved.flush(ctx, l.store); err != nil {
		return Ruling{}, err
	}

	var found match
	var err error
	switch {
	case w.ID == (store.ID{}):
		found.entry, err = l.findUnfinished(ctx, w)
	case mayExist:
		found, err = l.find(ctx, w.Identity)
		l.rerunning.Store(found.entry != nil)
	}
	r := Ruling{Decision: rules.Start, Entry: found.entry, byKey: found.byKey}
	switch {
	case err != nil:
		return Ruling{}, err
	case w.Resumes != 0 && !r.Entry.isResumable(w.Resumes):
		return r, ErrNotResumable
	case r.Entry == nil:
		return r, nil
	}

	r.Found, err = r.Entry.situation(w, l.Now())
	r.Decision = rules.Decide(r.Found)
	return r, err
}

func (e *Entry) isResumable(read store.Revision) bool {
	return e != nil && e.Revision == read && e.State == store.Pending && !e.Held
}

// Preview rules as Claim would, and changes nothing. It also returns the key that
// would be sent, unless that is yet to be drawn at random.
func (l *Ledger) Preview(ctx context.Context, w *Write) (r Ruling, key string, err error) {
	r, err = l.consult(ctx, w, true)
	if err != nil {
		return r, "", err
	}
	if r.Decision != rules.Start {
		return r, r.Entry.Key, nil
	}

	if _, err := w.Fingerprint(); err != nil {
		return r, "", err
	}
	key = r.entryToSync(w, content{}, l.Now()).Key
	isNew := r.Entry == nil || key != r.Entry.Key
	if isNew && w.Source == identity.FromChance && w.GivenKey == "" {
		return r, "", nil
	}
	return r, key, nil
}

// races notices a store that contradicts itself. A swap goes stale because another writer
// has changed the record, so the next read shows another revision. In a damaged file the
// read and the swap may disagree for ever.
type races struct {
	last    store.Revision // that the last lost swap was based on
	repeats int
}

var errContradiction = errors.New("it is damaged: it will neither show an operation's record nor accept one; " +
	"check it, as `oncehttp journal check` does for a file")

// lost notes a swap that went stale. The revision is the one that it was based on, which is
// zero if there was no record.
func (r *races) lost(revision store.Revision) error {
	if revision != r.last {
		r.last = revision
		r.repeats = 0
	}
	// A few repeats can be honest, if others keep making and forgetting the operation.
	const limit = 16
	r.repeats++
	if r.repeats > limit {
		return errContradiction
	}
	return nil
}
