package send

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/lookup"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/profile"
)

// Resumed is what became of one pending operation.
type Resumed struct {
	// LeftAlone says that it is for another URL or scope. The report is then empty.
	LeftAlone bool
	outcome.Report
}

var errNotSelected = errors.New("it is for another URL or scope")

// Resume sends again, one at a time, the pending operations that are in the client's
// scope, and under its URL or a former one. The error is that of reading the journal.
func Resume(ctx context.Context, c *client.Client) iter.Seq2[Resumed, error] {
	authorize := func(req *http.Request, op oncehttp.Operation) error {
		if !selects(c, op) {
			return errNotSelected
		}
		c.Headers.Apply(req.Header)
		return nil
	}
	return func(yield func(Resumed, error) bool) {
		for resumed, err := range c.Transport.Resume(ctx, oncehttp.Filter{}, authorize) {
			var r Resumed
			switch {
			case err != nil:
			case selects(c, resumed.Operation):
				r.Report = reportResumed(c, resumed)
			default:
				r.LeftAlone = true
			}
			if !yield(r, err) {
				return
			}
		}
	}
}

// selects keeps one account's credentials from the operations of another, which
// may share the journal.
func selects(c *client.Client, op oncehttp.Operation) bool {
	u, err := url.Parse(op.URL)
	if err != nil || op.Scope != c.Scope {
		return false
	}
	holds := request.RouteOf(u).IsUnder
	return holds(c.Move.To) || slices.ContainsFunc(c.Move.From, holds)
}

func reportResumed(c *client.Client, resumed oncehttp.Resumed) outcome.Report {
	report := c.Report(resumedFacts(c, resumed), resumed.Response)
	report.ID = resumed.Operation.Name
	if c.Search != nil && report.Outcome.IsDone() {
		c.Search.NoteDone(resumed.Operation, lookup.Record{}, madeAt(report))
	}
	return report
}

func resumedFacts(c *client.Client, resumed oncehttp.Resumed) outcome.Facts {
	op := resumed.Operation
	pending := oncehttp.Result{ID: op.ID, Key: op.Key, InDoubt: true}
	looksUp := c.Search != nil
	f := outcome.Facts{
		Before:   pending,
		After:    pending,
		Err:      resumed.Err,
		MayRetry: looksUp || time.Now().Before(op.Expires),
	}
	switch {
	case resumed.Response != nil:
		f.After, _ = oncehttp.ResultOf(resumed.Response)
		f.Status = resumed.Response.StatusCode
		if op.Name == "" {
			f.After.Correctable = false // its content is its name, so a correction would be a second write
		}
		if f.After.Replayed && f.Status >= http.StatusInternalServerError {
			f.MayRetry = looksUp // the server will only replay its failure
		}
	case f.Abandoned():
		f.MayRetry = false // a lookup has been made, and may have shown that it had no effect
	case resumed.Skipped == oncehttp.SkipOtherSender:
		f.Err = errors.New("nothing was sent: another process is sending it")
		f.MayRetry = true
	case resumed.Skipped != "":
		f.Err = errors.New("nothing was sent: " + whySkipped(c, resumed))
		if isForGood(resumed.Skipped) {
			f.MayRetry = false
		}
	}
	return f
}

func isForGood(reason oncehttp.SkipReason) bool {
	return reason == oncehttp.SkipAbandoned || reason == oncehttp.SkipOvertaken || reason == oncehttp.SkipTooOld
}

func whySkipped(c *client.Client, resumed oncehttp.Resumed) string {
	const askProvider = "; pass --lookup, or ask the provider, then use journal resolve"
	op := resumed.Operation
	// The library uses a lookup only for the operations of its own profile.
	lookupIsUnused := c.Search != nil && op.Profile != c.Profile.Name
	otherProfile := resumed.Skipped == oncehttp.SkipOtherProfile || lookupIsUnused
	switch {
	case resumed.Skipped == oncehttp.SkipNoCredentials:
		return outcome.Describe(resumed.Err) + "; pass it with -H, or run the original command again"
	case otherProfile && c.Profile.Name == profile.Keyless().Name:
		// To name the old profile would be to advise a resend that the user has said is unsafe.
		return "it was sent as if the API honoured keys; run the original command again with --lookup, or ask the provider, then use journal resolve"
	case otherProfile:
		return fmt.Sprintf("it was sent under another profile; pass that --profile (%s)", cmp.Or(op.Profile, "a file with no name"))
	case resumed.Skipped == oncehttp.SkipExpired:
		return "its window has closed" + askProvider
	case resumed.Skipped == oncehttp.SkipUnprotected:
		return "no key protects a repeat" + askProvider
	case resumed.Skipped == oncehttp.SkipAbandoned:
		return "it was abandoned" + askProvider
	case resumed.Skipped == oncehttp.SkipOvertaken:
		return "a later write has gone to the same URL, and a resend could undo it"
	case resumed.Skipped == oncehttp.SkipTooOld:
		return "it is older than --retention; if it is still wanted, raise that, or run the original command again"
	case resumed.Skipped == oncehttp.SkipBodyOmitted:
		return "its body was not stored; run the original command again"
	}
	return string(resumed.Skipped)
}
