package main

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"

	"github.com/oncehttp/oncehttp"
)

// A result is one line of output. Its JSON names are kept for good.
type result struct {
	Line      int     `json:"line,omitzero"`
	ID        string  `json:"id,omitzero"`
	Batch     int     `json:"batch,omitzero"`
	Outcome   outcome `json:"outcome"`
	RepeatOf  int     `json:"repeat_of,omitzero"`
	Status    int     `json:"status,omitzero"`
	Key       string  `json:"key,omitzero"`
	Operation string  `json:"operation,omitzero"`
	Attempts  int     `json:"attempts,omitzero"`
	Replayed  bool    `json:"replayed,omitzero"`
	Error     string  `json:"error,omitzero"`

	Response          json.RawMessage `json:"response,omitzero"`
	ResponseTruncated bool            `json:"response_truncated,omitzero"`

	URL  string          `json:"url,omitzero"`  // in a dry run
	Body json.RawMessage `json:"body,omitzero"` // in a dry run
}

const maxResponse = 1 << 20

// result describes a call. It closes resp, which may be nil.
func (c *client) result(f facts, resp *http.Response) result {
	r := result{
		Outcome: f.outcome(), Status: f.status, Key: f.after.Key, Operation: f.after.ID,
		Attempts: f.after.Attempts, Replayed: f.after.Replayed, Error: c.headers.Scrub(f.explanation()),
	}
	var body []byte
	if resp != nil {
		defer resp.Body.Close()
		var err error
		body, err = io.ReadAll(io.LimitReader(resp.Body, maxResponse+1))
		r.ResponseTruncated = err != nil || len(body) > maxResponse
	} else if refusal, ok := errors.AsType[*oncehttp.ConflictError](f.err); ok {
		r.Status, body = refusal.StatusCode, refusal.Body
	}
	r.Response = asJSON([]byte(c.headers.Scrub(string(body))))
	return r
}

// asJSON returns a body as it is if it is JSON, as a string if not, and nil if it
// is empty.
func asJSON(body []byte) json.RawMessage {
	switch {
	case len(body) == 0:
		return nil
	case json.Valid(body):
		return body
	}
	quoted, _ := json.Marshal(string(body)) // a string always encodes
	return quoted
}

// printJSON writes v as one line, in one write.
func printJSON(v any) error {
	enc := json.NewEncoder(stdout)
	enc.SetEscapeHTML(false)
	return enc.Encode(v)
}
