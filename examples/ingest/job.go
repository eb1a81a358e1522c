package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/profile"
)

// senders is how many deals are in flight at once.
const senders = 8

// A job sends one file of deals. It has no retry loop and no checkpoint of its
// own: after a crash it starts from the first line, and the journal knows the rest.
type job struct {
	file    string
	idField string
	url     string
	header  http.Header
	journal string
	profile profile.Profile
	retry   oncehttp.RetryPolicy
}

func (j job) run(ctx context.Context, out io.Writer) (err error) {
	deals, err := readDeals(j.file, j.idField)
	if err != nil {
		return fmt.Errorf("%w\nnothing was sent", err)
	}

	journal, err := oncehttp.OpenJournal(j.journal)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, journal.Close()) }()

	client, err := oncehttp.NewClient(oncehttp.Config{
		Journal: journal,
		Profile: j.profile,
		Keys:    oncehttp.Derived(), // from the name, so a key outlives even the journal
		Retry:   j.retry,
	})
	if err != nil {
		return err
	}
	// A redirect could carry the API key to another host.
	client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }

	report := newReport(out, len(deals))
	var pool errgroup.Group
	pool.SetLimit(senders)
	for _, d := range deals {
		pool.Go(func() error {
			if ctx.Err() == nil {
				fate, why := j.send(ctx, client, d)
				report.add(d, fate, why)
			}
			return nil
		})
	}
	_ = pool.Wait() // the report has each deal's error
	return report.finish()
}

// send creates a deal unless that has been done. The error says why it is not done.
func (j job) send(ctx context.Context, client *http.Client, d deal) (fate, error) {
	// The name is what makes this the same operation in every run.
	ctx = oncehttp.WithOperation(ctx, "deal-"+d.id)

	req, err := http.NewRequestWithContext(ctx, http.MethodPost, j.url, bytes.NewReader(d.body))
	if err != nil {
		return failed, err
	}
	req.Header = j.header.Clone()

	resp, err := client.Do(req)
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err // without the URL, whose query may hold a secret
	}
	if errors.Is(err, oncehttp.ErrInDoubt) {
		return inDoubt, err
	}
	if err != nil {
		return failed, err
	}
	defer resp.Body.Close()

	// The status proves nothing: a sign-in page is a 200, and a 400 may follow a commit.
	result, _ := oncehttp.ResultOf(resp)
	switch {
	case result.Done && result.FromJournal:
		return doneEarlier, nil
	case result.Done:
		return doneNow, nil
	case result.InDoubt:
		return inDoubt, describe(resp)
	default:
		return failed, describe(resp)
	}
}

func describe(resp *http.Response) error {
	excerpt, _ := io.ReadAll(io.LimitReader(resp.Body, 200)) // the status is enough if this fails
	if strings.HasPrefix(resp.Header.Get("Content-Type"), "text/html") {
		return fmt.Errorf("status %d, a web page", resp.StatusCode)
	}
	return fmt.Errorf("status %d, %#q", resp.StatusCode, bytes.TrimSpace(excerpt))
}
