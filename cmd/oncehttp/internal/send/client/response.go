package client

import (
	"bytes"
	"errors"
	"io"
	"net/http"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/internal/coding"
	"github.com/oncehttp/oncehttp/profile"
)

// MaxResponse is the most of a response that is shown.
const MaxResponse = 1 << 20

// Report describes a call. It closes resp, which may be nil.
func (c *Client) Report(f outcome.Facts, resp *http.Response) outcome.Report {
	r := outcome.Result{
		Outcome:        f.Outcome(),
		MayBeDuplicate: f.After.MayBeDuplicate,
		Status:         f.Status,
		Key:            f.After.Key,
		Operation:      f.After.ID,
		Attempts:       f.After.Attempts,
		Replayed:       f.After.Replayed,
		Error:          c.Headers.Scrub(f.Explanation()),
	}
	var body []byte
	if resp != nil {
		defer resp.Body.Close()
		raw, err := io.ReadAll(io.LimitReader(resp.Body, MaxResponse+1))
		body = Decode(resp.Header, raw)
		r.ResponseTruncated = err != nil || len(body) > MaxResponse
		if err != nil && f.After.Done {
			f.CutShort = true
		}
	} else if refusal, ok := errors.AsType[*oncehttp.ConflictError](f.Err); ok {
		r.Status = refusal.StatusCode
		body = refusal.Body
	}
	r.Response = outcome.AsJSON([]byte(c.Headers.Scrub(string(body))))
	return outcome.Report{Result: r, Facts: f}
}

// classify reads the profile's verdict, which a Result leaves out, and puts the body back.
func (c *Client) classify(req *http.Request, resp *http.Response) profile.Verdict {
	head, _ := io.ReadAll(io.LimitReader(resp.Body, MaxResponse)) // the next read meets the error again
	resp.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(bytes.NewReader(head), resp.Body), resp.Body}
	return c.Profile.ClassifyReply(req.Header, resp.StatusCode, resp.Header, Decode(resp.Header, head))
}

// Decode undoes what net/http leaves alone when the user sets Accept-Encoding.
func Decode(h http.Header, body []byte) []byte {
	plain, whole := coding.Decode(h, body, MaxResponse)
	if whole || len(plain) > MaxResponse {
		return plain
	}
	return body
}
