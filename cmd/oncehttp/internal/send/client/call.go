package client

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptrace"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/internal/coding"
	"github.com/oncehttp/oncehttp/profile"
)

// Preview asks the journal about a call, and sends nothing.
func (c *Client) Preview(ctx context.Context, call request.Call) (f outcome.Facts) {
	req, err := c.request(ctx, call)
	if f.Err = err; err != nil {
		return f
	}
	f.Before, f.Err = c.Transport.Preview(req)
	f.After, f.MayRetry = f.Before, f.Err == nil
	f.OtherCaller = f.Before.OtherCredentials && !f.Before.InDoubt && !errors.Is(f.Err, oncehttp.ErrConflict)
	switch {
	case f.OtherCaller && c.SameAccount:
		f.Err, f.OtherCaller, f.Before.Done, f.After.Done, f.After.FromJournal = nil, false, true, true, true
	case f.OtherCaller && (f.Err != nil || !c.OtherAccount):
		f.Err, f.MayRetry = outcome.ErrOtherCaller, false
	case !f.OtherCaller && f.Before.Done && !f.Before.FromJournal:
		// The response was not kept whole, and is not worth the risk of another send.
		f.After.FromJournal = true
	}
	return f
}

// Do makes a call unless its preview was the last word, and adds to f what came of
// it. The caller closes the response, if there is one.
func (c *Client) Do(ctx context.Context, call request.Call, f *outcome.Facts) *http.Response {
	if f.After.FromJournal && !f.Before.FromJournal {
		return c.stored(ctx, f)
	}
	if !f.WillSend() && !f.Before.FromJournal {
		return nil
	}
	var t trace
	ctx = httptrace.WithClientTrace(context.WithValue(ctx, traceKey{}, &t), &httptrace.ClientTrace{
		WroteHeaders: func() { t.copies.Add(1) },
	})
	req, err := c.request(ctx, call)
	var resp *http.Response
	if err == nil {
		resp, err = c.Transport.RoundTrip(req)
	}
	f.After, f.Status, f.Err = t.outcome.Result, t.outcome.StatusCode, err
	f.Copies, f.JournalErr = int(t.copies.Load()), t.outcome.JournalErr
	if f.Status/100 == 2 && !f.After.Done && !f.After.InDoubt && call.Method != http.MethodGet && resp != nil {
		verdict := c.classify(req, resp)
		f.Refused, f.Busy = verdict.Meaning == profile.Refused, verdict.Retry
	}
	if f.After.InDoubt && f.After.ID != "" {
		// Another run is of use only if the journal would let it send, and the server
		// would do more than replay a failure.
		stuck := f.After.Replayed && f.Status >= http.StatusInternalServerError && !c.LooksUp
		f.MayRetry = !stuck && c.Preview(context.WithoutCancel(ctx), call).MayRetry
	}
	return resp
}

// classify reads the profile's verdict, which a Result leaves out, and puts the body back.
func (c *Client) classify(req *http.Request, resp *http.Response) profile.Verdict {
	head, _ := io.ReadAll(io.LimitReader(resp.Body, MaxResponse)) // the next read meets the error again
	resp.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(bytes.NewReader(head), resp.Body), resp.Body}
	return c.Profile.ClassifyReply(req.Header, resp.StatusCode, resp.Header, decode(resp.Header, head))
}

// decode undoes what net/http leaves alone when the user sets Accept-Encoding.
func decode(h http.Header, body []byte) []byte {
	if coding.Applied(h) == nil && bytes.HasPrefix(body, []byte("\x1f\x8b")) { // an Operation's body has no header
		h = http.Header{"Content-Encoding": {"gzip"}}
	}
	if plain, whole := coding.Decode(h, body, MaxResponse); whole || len(plain) > MaxResponse {
		return plain
	}
	return body
}

// stored returns what the journal has of a response, where the library would ask the server.
func (c *Client) stored(ctx context.Context, f *outcome.Facts) *http.Response {
	op, err := c.Journal.Get(ctx, f.Before.ID)
	if err != nil {
		f.JournalErr = err
		return nil
	}
	f.Status, f.After.BodyOmitted, f.After.Partial = op.StatusCode, op.ResponseBody == nil, op.StatusCode == http.StatusMultiStatus
	return &http.Response{StatusCode: op.StatusCode, Body: io.NopCloser(bytes.NewReader(op.ResponseBody))}
}

// MaxResponse is the most of a response that is shown.
const MaxResponse = 1 << 20

// Result describes a call. It closes resp, which may be nil.
func (c *Client) Result(f outcome.Facts, resp *http.Response) outcome.Result {
	r := outcome.Result{
		Outcome: f.Outcome(), Status: f.Status, Key: f.After.Key, Operation: f.After.ID,
		Attempts: f.After.Attempts, Replayed: f.After.Replayed, Error: c.Headers.Scrub(f.Explanation()),
	}
	var body []byte
	if resp != nil {
		defer resp.Body.Close()
		var err error
		body, err = io.ReadAll(io.LimitReader(resp.Body, MaxResponse+1))
		body = decode(resp.Header, body)
		r.ResponseTruncated = err != nil || len(body) > MaxResponse
	} else if refusal, ok := errors.AsType[*oncehttp.ConflictError](f.Err); ok {
		r.Status, body = refusal.StatusCode, refusal.Body
	}
	r.Response = outcome.AsJSON([]byte(c.Headers.Scrub(string(body))))
	return r
}
