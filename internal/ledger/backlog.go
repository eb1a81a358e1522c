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
// If its API has moved, otherURLs are the other addresses of the resource that it writes to.
func (l *Ledger) Backlog(ctx context.Context, e *Entry, maxAge time.Duration, otherURLs ...string) (rules.Backlog, error) {
	now := l.Now()
	b := rules.Backlog{
		Standing:  e.Standing,
		Age:       now.Sub(e.Began),
		MaxAge:    maxAge,
		Protected: e.Window.Length > 0,
		InWindow:  e.Window.Contains(now),
		Request:   e.Message.Kept,
	}
	// The search below grows with the age, and is of no use for an operation that is too old.
	if b.Age > b.MaxAge || !rules.Overwrites(e.Method) {
		return b, nil
	}
	for _, url := range append([]string{e.URL}, otherURLs...) {
		overtaken, err := l.overtaken(ctx, e, url, now)
		if overtaken || err != nil {
			b.Overtaken = overtaken
			return b, err
		}
	}
	return b, nil
}

// overtaken reports whether a write to url that is later than e has taken effect, or may have.
// A later write that is being sent at this moment is not seen, since the store finds only
// records that nobody holds.
func (l *Ledger) overtaken(ctx context.Context, e *Entry, url string, now time.Time) (bool, error) {
	// The last day is tomorrow, in case another machine's clock is ahead.
	lastDay := max(dayOf(now), dayOf(e.Began)) + 1
	for d := dayOf(e.Began); d <= lastDay; d++ {
		others, err := l.tagged(ctx, e.targetTagOn(url, d))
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
	return e.targetTagOn(e.URL, dayOf(e.Began))
}

// targetTagOn has the day in it, so that a search need not read a busy resource's whole history.
func (e *Entry) targetTagOn(url string, d int64) store.ID {
	return identity.Digest("target", e.Scope, string(e.HiddenScope[:]), url, e.Query, strconv.FormatInt(d, 10))
}

func dayOf(t time.Time) int64 { return t.Unix() / int64(day.Seconds()) }

// IsFoundByContent reports whether e's tag is that of its content, by which the retry of an
// unnamed request finds it.
func (e *Entry) IsFoundByContent() bool {
	return e.Tag != store.ID{} && e.Tag != e.targetTag()
}
