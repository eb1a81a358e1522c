package client

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/profile"
)

// Preview asks the journal about a call, and sends nothing.
func (c *Client) Preview(ctx context.Context, call request.Call) outcome.Facts {
	before, err := c.preview(ctx, c.Transport, call)
	doneForOthers := before.OtherCredentials && !before.InDoubt && !errors.Is(err, oncehttp.ErrConflict)
	if doneForOthers && c.OtherAccount {
		before, err = c.preview(ctx, c.forOtherAccount, call)
	}
	f := outcome.Facts{Before: before, After: before, Err: err, MayRetry: err == nil}
	switch {
	case doneForOthers && c.SameAccount:
		f.Err = nil
		f.Before.Done = true
		f.After.Done = true
		f.After.FromJournal = true
	case doneForOthers && c.OtherAccount && err == nil:
		f.OtherCaller = true
	case doneForOthers:
		f.OtherCaller = true
		f.Err = outcome.ErrOtherCaller
		f.MayRetry = false
	case before.Done:
		// Where the response was not kept whole, the library would send again to get it.
		// The command does that only for one that broke off: see fromJournal.
		f.After.FromJournal = true
	}
	return f
}

func (c *Client) preview(ctx context.Context, t *oncehttp.Transport, call request.Call) (oncehttp.Result, error) {
	req, err := c.request(ctx, call)
	if err != nil {
		return oncehttp.Result{}, err
	}
	return t.Preview(req)
}

// IsJournaled reports whether a call is a write that the journal keeps. Only the library
// can tell that from a sign-in or a query. A call that it would refuse counts as a write.
func IsJournaled(ctx context.Context, s Settings, call request.Call) (bool, error) {
	c, err := NewBlank(ctx, s, Options{})
	if err != nil {
		return false, err
	}
	defer c.Journal.Close()
	preview := c.Preview(ctx, call)
	return preview.Journaled() || preview.Err != nil, nil
}

// Do makes a call unless its preview was the last word, and returns the facts with
// what came of it. The caller closes the response, if there is one.
func (c *Client) Do(ctx context.Context, call request.Call, preview outcome.Facts) (outcome.Facts, *http.Response) {
	switch {
	case preview.After.FromJournal:
		f, resp := c.fromJournal(ctx, call, preview)
		if f.CutShort && c.Search != nil {
			return c.searchForResponse(ctx, f, resp)
		}
		return f, resp
	case preview.WillSend():
		return c.send(ctx, call, preview)
	}
	return preview, nil
}

func (c *Client) send(ctx context.Context, call request.Call, f outcome.Facts) (outcome.Facts, *http.Response) {
	traced, t := withTrace(ctx)
	req, err := c.request(traced, call)
	if err != nil {
		f.Err = err
		return f, nil
	}
	transport := c.Transport
	if f.OtherCaller {
		transport = c.forOtherAccount
	}
	resp, err := transport.RoundTrip(req)
	f.Err = err
	f.After = t.outcome.Result
	f.Status = t.outcome.StatusCode
	f.JournalErr = t.outcome.JournalErr
	f.Copies = int(t.copies.Load())

	hadNoEffect := !f.After.Done && !f.After.InDoubt
	looksSuccessful := resp != nil && f.Status/100 == 2
	if looksSuccessful && hadNoEffect && call.Method != http.MethodGet {
		verdict := c.classify(req, resp)
		f.Refused = verdict.Meaning == profile.Refused
		f.Busy = verdict.Retry
	}
	if f.After.InDoubt && f.Journaled() {
		// Another run is of use only if the journal would let it send, and the server
		// would do more than replay a failure.
		replaysFailure := f.After.Replayed && f.Status >= http.StatusInternalServerError
		stuck := replaysFailure && c.Search == nil
		f.MayRetry = !stuck && c.Preview(context.WithoutCancel(ctx), call).MayRetry
	}
	return f, resp
}

// fromJournal answers for an operation that is done.
func (c *Client) fromJournal(ctx context.Context, call request.Call, f outcome.Facts) (outcome.Facts, *http.Response) {
	if f.Before.FromJournal {
		// The library answers by itself, and sends nothing.
		f, resp := c.send(ctx, call, f)
		if f.After.BodyOmitted {
			op, err := c.Journal.Get(ctx, f.After.ID)
			f.CutShort = err == nil && brokeOff(op)
		}
		return f, resp
	}
	op, err := c.Journal.Get(ctx, f.Before.ID)
	if err != nil {
		f.JournalErr = err
		return f, nil
	}
	f.CutShort = brokeOff(op)

	// A later step may need the ID in the response. The request goes under its key, and
	// inside the window, so a server that is known to honour keys only replays it.
	surelyReplays := !c.AssumesProfile() && !f.Before.OtherCredentials
	if f.CutShort && surelyReplays && !c.NoBodies {
		replayed, resp := c.send(ctx, call, f)
		if replayed.Err == nil {
			replayed.CutShort = replayed.After.BodyOmitted
			return replayed, resp
		}
	}
	f.Status = op.StatusCode
	f.After.BodyOmitted = op.ResponseBody == nil
	return f, attempt.Local(op.StatusCode, op.ResponseHeader, op.ResponseBody)
}

// searchForResponse puts the search's match, if it has one, in the place of a response that
// broke off. Unlike a replay, that needs no key to be honoured.
func (c *Client) searchForResponse(ctx context.Context, f outcome.Facts, broken *http.Response) (outcome.Facts, *http.Response) {
	op, err := c.Journal.Get(ctx, f.Before.ID)
	if err != nil {
		return f, broken
	}
	found, err := c.Search.Find(ctx, op)
	if err != nil {
		return f, broken
	}
	if broken != nil {
		broken.Body.Close()
	}
	f.CutShort = false
	f.After.BodyOmitted = false
	return f, found
}

// brokeOff tells a response that never came whole from one that was not to be kept.
func brokeOff(done oncehttp.Operation) bool {
	return done.ResponseBody == nil && done.LastError != "" && !done.Resolved
}

func (c *Client) request(ctx context.Context, call request.Call) (*http.Request, error) {
	if call.Name != "" {
		ctx = oncehttp.WithOperation(ctx, call.Name)
	}
	req, err := http.NewRequestWithContext(ctx, call.Method, call.URL, http.NoBody)
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		return nil, wrapped.Err // the wrapper quotes the URL
	}
	if err != nil {
		return nil, err
	}
	if body := call.Body; body != nil && body.Size() > 0 {
		open := func() io.ReadCloser { return io.NopCloser(io.NewSectionReader(body, 0, body.Size())) }
		req.Body = open()
		req.GetBody = func() (io.ReadCloser, error) { return open(), nil }
		req.ContentLength = body.Size()
	}
	req.Header.Set("User-Agent", "oncehttp")
	if call.ContentType != "" {
		req.Header.Set("Content-Type", call.ContentType)
	}
	if call.WantsJSON {
		req.Header.Set("Accept", acceptJSON)
	}
	c.Headers.Apply(req.Header)
	return req, nil
}
