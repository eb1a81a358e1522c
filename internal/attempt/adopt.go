package attempt

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"github.com/oncehttp/oncehttp/internal/coding"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/internal/spool"
	"github.com/oncehttp/oncehttp/profile"
)

// Adopt reads and closes a success that came by another way than an attempt, and
// returns it as one's result. It may have been made by hand, with fields left out.
func Adopt(resp *http.Response, limit int64) Result {
	if resp == nil {
		return Result{Err: errors.New("the response is nil")}
	}
	var body []byte
	var err error
	if resp.Body != nil {
		defer resp.Body.Close()
		body, err = spool.ReadUpTo(resp.Body, resp.ContentLength, limit)
	}
	status := cmp.Or(resp.StatusCode, http.StatusOK)
	switch {
	case err != nil:
		return Result{Err: fmt.Errorf("reading the response: %w", err)}
	case status/100 != 2:
		return Result{Err: fmt.Errorf("the response has status %d, which is no success", status)}
	case int64(len(body)) > limit:
		return Result{Err: fmt.Errorf("the response is above %d bytes", limit)}
	}

	header := make(http.Header, len(resp.Header))
	for name, values := range resp.Header {
		header[http.CanonicalHeaderKey(name)] = values
	}
	// The length may be that of a search's whole answer, of which this is one item.
	header.Del("Content-Length")
	content, decoded := coding.Decode(header, body, limit)
	if isEmptyList(content) {
		return Result{Err: errors.New("the response is an empty list, which shows no write; for that, a lookup returns ErrNotFound")}
	}
	verdict := profile.Verdict{Meaning: profile.Success, Partial: status == http.StatusMultiStatus}
	return Result{
		Evidence: rules.Evidence{Status: status, Verdict: verdict},
		Sent:     resp.Request,
		Response: Local(status, header, body),
		Body:     body,
		Content:  content,
		Decoded:  decoded,
		Whole:    true,
	}
}

// AdoptFrom adopts what find returns. That runs on a goroutine of its own, so that it cannot
// hold the caller past the end of ctx.
func AdoptFrom(ctx context.Context, limit int64, find func() (*http.Response, error)) Result {
	results := make(chan Result, 1)
	go func() {
		found := Result{Err: errors.New("it ended without a result")}
		defer func() {
			if p := recover(); p != nil {
				found.Err = fmt.Errorf("it panicked: %v", p)
			}
			results <- found
		}()
		resp, err := find()
		found = Adopt(resp, limit)
		found.Err = cmp.Or(err, found.Err)
	}()
	select {
	case found := <-results:
		return found
	case <-ctx.Done():
		return Result{Err: ctx.Err()}
	}
}

// isEmptyList reports whether JSON is a search's answer with nothing in it.
func isEmptyList(data []byte) bool {
	var list []json.RawMessage
	if json.Unmarshal(data, &list) == nil {
		return len(list) == 0
	}
	var page struct {
		ID                            json.RawMessage
		Data, Items, Results, Records *[]json.RawMessage
	}
	if json.Unmarshal(data, &page) != nil || page.ID != nil {
		return false
	}
	found := cmp.Or(page.Data, page.Items, page.Results, page.Records)
	return found != nil && len(*found) == 0
}

// Local returns a response that came over no connection.
func Local(status int, header http.Header, body []byte) *http.Response {
	return &http.Response{
		Status:        strconv.Itoa(status) + " " + http.StatusText(status),
		StatusCode:    status,
		Proto:         "HTTP/1.1",
		ProtoMajor:    1,
		ProtoMinor:    1,
		Header:        header,
		ContentLength: int64(len(body)),
		Body:          spool.Reader(body),
	}
}
