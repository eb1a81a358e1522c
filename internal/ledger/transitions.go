package ledger

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"github.com/oncehttp/oncehttp/internal/fingerprint"
	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/store"
)

// This file carries the rules' decisions out on an entry. Nothing in it reads or writes
// the store.

// A content is the request that a write is about to send, as it will be recorded.
type content struct {
	fingerprint fingerprint.Sum
	request     Request
}

// entryToSync returns the entry that is synced before the ruling's decision is taken.
func (r Ruling) entryToSync(w *Write, c content, now time.Time) Entry {
	var e Entry
	if r.Entry != nil {
		e = *r.Entry
		e.Standing = r.Found.Standing
	}
	if e.State == store.Pending {
		// A rejection that the rules have revisited is pending again, and has no outcome.
		e.Response = Message{}
	}

	switch r.Decision {
	case rules.Start:
		e.start(w, c, !r.Found.SameRequest, now)
	case rules.Reopen:
		e.reopen(w, now)
	case rules.Correct:
		e.rememberReplaced()
		e.describe(w, c, now)
		e.Exact = w.Exact
	}
	e.Standing = e.Sending(r.Decision, w.Terms)
	e.Held = true
	// Only an entry with no successor is ever sent. A pointer here is what a kill left behind.
	e.Successor = store.ID{}

	if r.Decision == rules.LookUp {
		e.LastSent = e.LastAttemptEnded(now)
		e.Reach = 0
	} else {
		e.LastSent = now
		e.Reach = w.Reach
	}
	return e
}

// LastAttemptEnded returns the latest time at which e's last attempt can have ended. A
// sender that died may have been at work for all of its reach, but not past now.
func (e *Entry) LastAttemptEnded(now time.Time) time.Time {
	atWork := max(min(e.Reach, now.Sub(e.LastSent)), 0)
	return e.LastSent.Add(atWork)
}

// start gives a new or rejected operation w's request, a key and a window.
func (e *Entry) start(w *Write, c content, changed bool, now time.Time) {
	oldKey := e.Key
	e.takeKey(e.KeyForNewSend(changed, w.Source == identity.FromContent), w)

	keepsItsDate := w.Terms.Dated && e.Key == oldKey && e.Window.Contains(now)
	callerSentItFirst := !w.FirstSent.IsZero() && w.FirstSent.Before(now) && e.Key == w.GivenKey
	switch {
	case e.KeyFate == rules.KeyContested || keepsItsDate:
		// The server has had the key since the old window opened.
		e.openWindow(w, e.Window.Opened)
	case callerSentItFirst:
		e.openWindow(w, w.FirstSent)
	default:
		e.openWindow(w, now)
	}

	if e.Revision == 0 {
		e.ID = w.ID
	}
	if e.ID == (store.ID{}) {
		// On a route that takes no key, a key that is never sent gives the ID.
		e.ID = w.IDOfKey(cmp.Or(e.Key, w.NewKey(0)))
	}
	if changed {
		// Otherwise Exact stays that of the first bytes that went under the key.
		e.Exact = w.Exact
	}
	e.Name = cmp.Or(w.Name, e.Name)
	e.Caller = w.Caller
	e.Stable = w.Stable || e.Name != ""
	e.describe(w, c, now)

	e.Tag = e.targetTag()
	if w.Tag != (store.ID{}) && w.Terms.Window > 0 {
		// Its retry will have to find it by its content.
		e.Tag = w.Tag
	}
}

// reopen gives a fresh window to a pending operation that has had no effect.
func (e *Entry) reopen(w *Write, now time.Time) {
	e.Standing = e.OnceAbsent()
	e.takeKey(e.KeyOnceAbsent(), w)
	e.openWindow(w, now)
}

// rememberReplaced adds e's request to those that a correction has replaced, unless it is there.
func (e *Entry) rememberReplaced() {
	current := Replaced{Query: e.Query, Body: e.Message.Body}
	known := slices.ContainsFunc(e.Replaced, func(r Replaced) bool {
		return r.Query == current.Query && bytes.Equal(r.Body, current.Body)
	})
	if !known {
		e.Replaced = append(slices.Clip(e.Replaced), current)
	}
}

func (e *Entry) describe(w *Write, c content, now time.Time) {
	e.Fingerprint = c.fingerprint
	e.Action = w.Action
	e.Selectors = w.Selectors
	e.Request = c.request
	e.Began = now
}

// openWindow records the terms under which e is about to be sent, and forgets its earlier attempts.
func (e *Entry) openWindow(w *Write, opened time.Time) {
	e.Window = rules.Window{Opened: opened, Length: w.Terms.Window}
	e.Profile = w.Terms.Profile
	e.KeyPlace = w.Terms.KeyPlace
	e.Replaced = nil
	e.Last = LastAttempt{}
	e.Response = Message{}
}

// takeKey gives e the key that the rules chose, if its route takes one.
func (e *Entry) takeKey(choice rules.KeyChoice, w *Write) {
	// Format 2 kept no list of used keys. But an operation has a reissued key only
	// because the caller's own was retired.
	listIsMissing := w.GivenKey != "" && e.Generation > 0 && e.UsedKeys == nil
	if listIsMissing && e.Key == w.ReissuedKey(e.Generation) {
		e.UsedKeys = []string{w.GivenKey}
	}

	switch choice {
	case rules.ContentKey:
		e.Key = ""
		e.KeyFate = rules.KeyUsable
	case rules.NextKey:
		e.dropKey()
	case rules.UnusedKey:
		e.markUsed(e.Key)
		if w.Name == "" {
			// A key that is the request's only identity cannot be a new one.
			e.markUsed(w.GivenKey)
		}
		e.dropKey()
	}

	if e.Key != "" || !w.Terms.Keyed {
		return
	}
	e.Key = w.NewKey(e.Generation)
	if slices.Contains(e.UsedKeys, e.Key) {
		e.Key = w.ReissuedKey(e.Generation)
	}
}

func (e *Entry) markUsed(key string) {
	if key != "" && !slices.Contains(e.UsedKeys, key) {
		e.UsedKeys = append(slices.Clip(e.UsedKeys), key)
	}
}

// dropKey leaves e with no key, so that its next send takes the next one.
func (e *Entry) dropKey() {
	e.Key = ""
	e.Generation++
	if e.KeyFate != rules.KeyContested {
		e.KeyFate = rules.KeyUsable
	}
}

// concluded returns the entry that records what came of the ruling's attempts.
func (r Ruling) concluded(w *Write, o Outcome, now time.Time) Entry {
	e := *r.Entry
	last := o.Last
	if o.Course.CorrectionHadNoEffect() {
		// What is in doubt is still the request before, and the answer was not about that.
		e = *r.before
		e.Revision = r.Entry.Revision
		e.Response = Message{}
		last.Replayed = false
	}
	e.Held = false
	e.Reach = 0
	e.LastSent = now
	if o.Attempts == 0 && r.before != nil {
		// A call that sent nothing must not put off the time from which a lookup is believed.
		e.LastSent = r.LastAttemptEnded
	}
	if r.Decision == rules.FetchReplay {
		// A stored outcome is never overwritten.
		return e
	}

	e.Standing = o.Course.Conclude(last, w.SameBytes(e.Exact))
	e.Attempts += o.Attempts
	e.Window.Opened = o.Course.Window.Opened
	if o.Attempts > 0 || e.State != store.Pending {
		e.Last = LastAttempt{Status: last.Status, Replayed: last.Replayed, Partial: last.Partial, ResourceID: last.ResourceID}
	}
	e.Last.Err = o.Err
	if e.State == store.Pending {
		return e
	}

	e.forgetRequest()
	e.Caller = w.Caller
	if o.Course.Finishes(last) {
		e.Tag = e.targetTag()
	}
	if o.Course.DropsKey(last) {
		e.dropKey()
	}
	if o.Course.KeepsResponse(last) {
		e.Response = o.Response
	}
	return e
}

// forgetRequest drops what only a resend has a use for.
func (e *Entry) forgetRequest() {
	e.Message = Message{}
	e.SecretParams = nil
	e.OmittedHeaders = nil
	e.Replaced = nil
}
