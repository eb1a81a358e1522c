package oncehttp

import (
	"context"
	"errors"
	"time"

	"github.com/oncehttp/oncehttp/store"
)

// A claim is the journal's ruling on a call. If its action sends, the call is the
// operation's only sender until it settles the claim.
type claim struct {
	action action
	entry  *entry
}

// claim rules on c, waiting if another sender holds the operation. If c is to send,
// its key is on disk when claim returns.
func (j *Journal) claim(c *call) (*claim, error) {
	defer j.pruneIfDue()
	// New operations and reruns both come in runs. Among new ones, skip the look-up:
	// the write goes stale if that was wrong.
	look := j.rerunning.Load()
	for pause := time.Duration(0); ; look = true {
		found, act, err := j.consult(c, look)
		if err != nil {
			return nil, err
		}
		switch {
		case pause > 0 && act == start && found.sharesRejectionWith(c.intent):
			return &claim{answer, found}, nil
		case act == answer:
			return &claim{answer, found}, nil
		case act == wait:
			pause = min(2*pause+time.Millisecond, 100*time.Millisecond)
			if err := c.waitForSender(pause); err != nil {
				return nil, err
			}
			continue
		}
		held, err := j.hold(c, found, act)
		if !errors.Is(err, store.ErrStale) {
			return &claim{act, held}, err
		}
	}
}

// consult finds c's operation, nil if it is new, and what c may do about it. A
// refusal comes back as the error.
func (j *Journal) consult(c *call, look bool) (found *entry, act action, err error) {
	in := c.intent
	// Until earlier failures are made good, an operation may look held that is not.
	if err := j.unsaved.flush(c.ctx, j.store); err != nil {
		return nil, 0, c.journalFailed(err)
	}
	switch {
	case in.id == store.ID{}:
		found, err = j.findUnfinished(c)
	case look || in.resumed || c.from != nil:
		found, err = j.load(c.ctx, in.id)
		j.rerunning.Store(found != nil)
	}
	switch {
	case err != nil:
		return nil, 0, c.journalFailed(err)
	case in.resumed && (found == nil || found.state != Pending || found.held):
		return nil, 0, errNotResumable
	case found == nil:
		return nil, start, in.takeFingerprint()
	}
	s, err := found.situation(c, j.now())
	if err != nil {
		return nil, 0, err
	}
	act = decide(s)
	c.result.Key, c.result.InDoubt = found.key, s.state == Pending
	c.result.OtherCredentials = s.state != Rejected && !s.sameCaller
	return found, act, c.refusal(act, s)
}

// findUnfinished returns the operation, if any, of which an unnamed request is the
// retry: one with the same content that nobody is sending and that is safe to send.
func (j *Journal) findUnfinished(c *call) (best *entry, err error) {
	recs, err := j.store.Find(c.ctx, c.intent.tag)
	if err != nil {
		return nil, err
	}
	bestRank := -1
	for _, rec := range recs {
		e, err := j.decode(rec)
		if err != nil {
			return nil, err
		}
		s, err := e.situation(c, j.now())
		if err != nil {
			return nil, err
		}
		if rank := s.urgency(); decide(s).sends() && rank > bestRank {
			best, bestRank = e, rank
		}
	}
	return best, nil
}

// hold records c as the sender of found, or of a new operation, and syncs that.
func (j *Journal) hold(c *call, found *entry, act action) (*entry, error) {
	var e entry
	if found != nil {
		e = *found
	}
	if act == start {
		e.begin(c, j.now(), j.bodies)
	}
	e.held = true
	if w, err := j.save(c.ctx, &e); errors.Is(err, store.ErrStale) {
		return nil, err
	} else if err != nil {
		j.unsaved.add(j, j.undo(w, found)) // it may have been written all the same
		return nil, c.journalFailed(err)
	}
	c.intent.id, c.result.Key = e.id, e.key
	return &e, nil
}

// settle records what came of a claim, and lets go of the operation.
func (j *Journal) settle(cl *claim, x *exchange) error {
	e := *cl.entry
	e.held = false
	if cl.action != ask { // a stored outcome is never overwritten
		e.conclude(x, j.bodies)
	}
	w, err := j.save(context.WithoutCancel(x.ctx), &e)
	if err == nil {
		return nil
	}
	if !errors.Is(err, store.ErrStale) {
		j.unsaved.add(j, w)
	}
	return x.fail(ErrJournal, err, "the outcome was not recorded")
}

// preview fills in c's result as claim would rule, and changes nothing.
func (j *Journal) preview(c *call) error {
	found, act, err := j.consult(c, true)
	if err != nil {
		return err
	}
	if act != start {
		c.intent.id, c.result.Done, c.result.FromJournal = found.id, found.state == Done, act == answer
		return nil
	}
	var e entry
	if found != nil {
		e = *found
	}
	known := e.key
	if e.begin(c, j.now(), false); e.key != known && c.intent.keys.source == fromChance && c.intent.givenKey == "" {
		e.key = ""
	}
	c.result.Key = e.key
	return nil
}

// amend applies an operator's change to a record that nobody is sending.
func (j *Journal) amend(ctx context.Context, id string, change func(store.Record) (write, error)) error {
	for {
		rec, err := j.record(ctx, id)
		if err != nil {
			return err
		}
		if rec.Held {
			return &OperationError{Kind: ErrInProgress, ID: id, detail: "it is being sent, so it was left as it is"}
		}
		w, err := change(rec)
		if err != nil {
			return err
		}
		if err := w.apply(ctx, j.store); err == nil {
			return nil
		} else if !errors.Is(err, store.ErrStale) {
			return journalError(err)
		}
	}
}

// load returns the operation with this ID, or nil.
func (j *Journal) load(ctx context.Context, id store.ID) (*entry, error) {
	rec, err := j.store.Get(ctx, id)
	if errors.Is(err, store.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return j.decode(rec)
}
