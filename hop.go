package oncehttp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/internal/spool"
	"github.com/oncehttp/oncehttp/store"
)

// A hop is what a response remembers of the call that produced it. ResultOf reads it, and so
// does the next call if the response is a redirect.
//
// It travels in the context of the response's Request, and is only ever looked for there. A
// new request that is made with that context does not become part of the operation.
type hop struct {
	transport *Transport
	role      rules.Role
	info      Call
	first     Call      // the call that the caller made, before any redirect
	began     time.Time // when that was
	result    Result    // as the caller is told it

	// These are set only for an operation.
	write    *ledger.Write
	id       store.ID
	revision store.Revision
	keyField string
}

type hopKey struct{}

// hopOf returns the hop that produced resp, or nil.
func hopOf(resp *http.Response) *hop {
	if resp == nil || resp.Request == nil {
		return nil
	}
	h, _ := resp.Request.Context().Value(hopKey{}).(*hop)
	return h
}

// leadsWrite reports whether the call after h, if it is redirected, is still about a write.
func (h *hop) leadsWrite() bool { return h.role.Writes() || h.role == rules.FollowUp }

const redirectedInDoubt = "the write was redirected and may have taken effect; " + adviceResolve

// doubt returns the error for a failure after h, when h's write may have taken effect.
func (h *hop) doubt(cause error) error {
	return &OperationError{Kind: ErrInDoubt, ID: h.result.ID, Name: h.info.Name, Key: h.result.Key, Err: cause, detail: redirectedInDoubt}
}

// refuse ends a request that is too malformed to begin a call. If a write was redirected to
// it, the caller must still hear what became of that write.
func refuse(req *http.Request, err error) (*http.Response, error) {
	from := hopOf(req.Response)
	switch {
	case from == nil || !from.leadsWrite():
		trackRefusal(req, err)
	case from.result.Done:
		resp := unfollowed(err)
		resp.Request = req.Response.Request
		return resp, nil
	case from.result.InDoubt:
		// The cause is reworded so that it no longer matches ErrNotSent.
		err = from.doubt(errors.New(err.Error()))
	}
	return nil, err
}

// end hands a reply to the hooks, the trackers and the caller.
func (r *request) end(rep reply) (*http.Response, error) {
	if !attempt.IsLive(rep.resp) {
		// Otherwise the upload may still be running, and closing the response frees it.
		r.body.Close()
	}
	if rep.subject.secrets == nil {
		rep.subject = r.subjectOf(nil, nil)
	}
	followUpFailed := r.role == rules.FollowUp && rep.err != nil
	// Unless the journal has ruled, nothing has told this call what the hop before it left.
	followsDoubt := r.role.Writes() && r.from != nil && r.from.result.InDoubt
	inheritsDoubt := followsDoubt && !rep.ruled && !rep.result.Done
	switch {
	case followUpFailed && !r.from.result.Done:
		rep.err = r.from.doubt(r.subjectOf(nil, nil).scrub(rep.err))
	case inheritsDoubt:
		rep = rep.doubted(redirectedInDoubt)
	}

	own := r.ownResult(rep)
	h := r.newHop(rep, own)
	hooks(r.t.cfg.Hooks).outcome(r.ctx, Outcome{
		Call:       h.info,
		Result:     own,
		Duration:   time.Since(r.started),
		Waited:     rep.waited,
		StatusCode: statusOf(rep.resp),
		Err:        rep.err,
		JournalErr: rep.journalErr,
	})

	resp, err := rep.resp, rep.err
	if followUpFailed && r.from.result.Done {
		resp, err = unfollowed(err), nil
	}
	track(r.ctx, h, err, rep.ruled || r.role == rules.FollowUp)
	if resp != nil {
		resp.Request = cmp.Or(rep.sent, r.req).WithContext(context.WithValue(r.ctx, hopKey{}, h))
	}
	return resp, err
}

// ownResult returns the Result of this call. After a 307 or 308 it counts the attempts of
// the hops before.
func (r *request) ownResult(rep reply) Result {
	result := rep.subject.identify(rep.result)
	if !result.Done && errors.Is(rep.err, ErrInDoubt) {
		result.InDoubt = true
	}
	if r.continuesOperation() {
		result.Attempts += r.from.result.Attempts
	}
	return result
}

func (r *request) newHop(rep reply, own Result) *hop {
	h := &hop{
		transport: r.t,
		role:      r.role,
		info:      rep.subject.label(r.info),
		began:     r.began,
		result:    own,
		write:     rep.write,
		id:        rep.subject.id,
		revision:  rep.revision,
		keyField:  r.keyField(),
	}
	h.first = h.info
	if r.from != nil {
		h.first = r.from.first
	}
	if r.role == rules.FollowUp {
		// The caller wants the write's fate, not the GET's.
		h.result = r.from.result
		h.id = r.from.id
	}
	return h
}

// unfollowed stands for the GET after a done write, when that GET has failed: an
// error would pass for the write's. It has no Location, so the client stops here.
func unfollowed(cause error) *http.Response {
	resp := attempt.Local(http.StatusSeeOther, http.Header{}, nil)
	resp.ContentLength = -1
	resp.Body = spool.Failing(fmt.Errorf("oncehttp: the write took effect, but its redirect could not be followed: %w", cause))
	return resp
}
