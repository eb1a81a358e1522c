package ledger

import (
	"context"
	"strconv"
	"time"

	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/store"
)

const day = 24 * time.Hour

// Backlog returns what the rules need to know of a pending operation that has no caller.
func (l *Ledger) Backlog(ctx context.Context, e *Entry, maxAge time.Duration) (rules.Backlog, error) {
	now := l.Now()
	b := rules.Backlog{
		Standing:  e.Standing,
		Age:       now.Sub(e.Began),
		MaxAge:    maxAge,
		Protected: e.Window.Length > 0,
		InWindow:  e.Window.Contains(now),
		Request:   e.Message.Kept,
	}
	if b.Age > b.MaxAge {
		// Nothing else matters then, and the search below grows with the age.
		return b, nil
	}
	var err error
	b.Overtaken, err = l.overtaken(ctx, e, now)
	return b, err
}

// overtaken reports whether a later write to e's resource has taken effect, or may have.
// A later write that is being sent at this moment is not seen, since the store finds only
// records that nobody holds.
func (l *Ledger) overtaken(ctx context.Context, e *Entry, now time.Time) (bool, error) {
	if !rules.Overwrites(e.Method) {
		return false, nil
	}
	// The last day is tomorrow, in case another machine's clock is ahead.
	lastDay := max(dayOf(now), dayOf(e.Began)) + 1
	for d := dayOf(e.Began); d <= lastDay; d++ {
		others, err := l.tagged(ctx, e.targetTagOn(d))
		if err != nil {
			return false, err
		}
		for _, other := range others {
			if other.State != store.Rejected && other.Began.After(e.Began) {
				return true, nil
			}
		}
	}
	return false, nil
}

// targetTag returns the tag by which an earlier write to the same resource finds e. It is
// zero if e overwrites nothing.
func (e *Entry) targetTag() store.ID {
	if !rules.Overwrites(e.Method) {
		return store.ID{}
	}
	return e.targetTagOn(dayOf(e.Began))
}

// targetTagOn has the day in it, so that a search need not read a busy resource's whole history.
func (e *Entry) targetTagOn(d int64) store.ID {
	return identity.Digest("target", e.Scope, string(e.HiddenScope[:]), e.URL, e.Query, strconv.FormatInt(d, 10))
}

func dayOf(t time.Time) int64 { return t.Unix() / int64(day.Seconds()) }

// IsFoundByContent reports whether e's tag is that of its content, by which the retry of an
// unnamed request finds it.
func (e *Entry) IsFoundByContent() bool {
	return e.Tag != store.ID{} && e.Tag != e.targetTag()
}
