package send

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
)

// A Resumed is what became of one pending operation.
type Resumed struct {
	LeftAlone bool // it is for another URL or scope, and no other field is set
	Result    outcome.Result
	Next      outcome.Step
	Wait      time.Duration // that the server asked for
}

var errNotSelected = errors.New("it is for another URL or scope")

// Resume resumes, one at a time, the operations that are under a URL and in the
// client's scope. The error is that of reading the journal.
func Resume(ctx context.Context, c *client.Client, under *url.URL) iter.Seq2[Resumed, error] {
	authorize := func(req *http.Request, op oncehttp.Operation) error {
		if !selects(op, under, c.Scope) {
			return errNotSelected
		}
		c.Headers.Apply(req.Header)
		return nil
	}
	return func(yield func(Resumed, error) bool) {
		for resumed, err := range c.Transport.Resume(ctx, oncehttp.Filter{}, authorize) {
			item := Resumed{LeftAlone: err == nil && !selects(resumed.Operation, under, c.Scope)}
			if err == nil && !item.LeftAlone {
				f := facts(c, resumed)
				item = Resumed{Result: c.Result(f, resumed.Response), Next: outcome.NextStep(f), Wait: f.After.RetryAfter}
				item.Result.ID = resumed.Operation.Name
			}
			if !yield(item, err) {
				return
			}
		}
	}
}

// selects keeps one account's credentials from the operations of another, which
// may share the journal.
func selects(op oncehttp.Operation, under *url.URL, scope string) bool {
	u, err := url.Parse(op.URL)
	return err == nil && op.Scope == scope && request.Origin(u) == request.Origin(under) &&
		strings.HasPrefix(u.EscapedPath()+"/", strings.TrimSuffix(under.EscapedPath(), "/")+"/")
}

var whySkipped = map[oncehttp.SkipReason]string{
	oncehttp.SkipExpired:     "its window has closed; pass --lookup, or ask the provider, then use journal resolve",
	oncehttp.SkipUnprotected: "no key protects a repeat; pass --lookup, or ask the provider, then use journal resolve",
	oncehttp.SkipBodyOmitted: "its body was not stored; run the original command again",
	oncehttp.SkipOtherSender: "another process is sending it",
}

func facts(c *client.Client, resumed oncehttp.Resumed) outcome.Facts {
	op := resumed.Operation
	f := outcome.Facts{Before: oncehttp.Result{ID: op.ID, Key: op.Key, InDoubt: true}, Err: resumed.Err}
	f.After, f.MayRetry = f.Before, c.LooksUp || time.Now().Before(op.Expires)
	switch skipped := resumed.Skipped; {
	case resumed.Response != nil:
		f.After, _ = oncehttp.ResultOf(resumed.Response)
		f.Status = resumed.Response.StatusCode
		// Where the content is the name, a correction would be a second write.
		f.After.Correctable = f.After.Correctable && op.Name != ""
		if f.After.Replayed && f.Status >= http.StatusInternalServerError {
			f.MayRetry = c.LooksUp // the server will only replay its failure
		}
	case skipped == oncehttp.SkipNoCredentials:
		f.Err = fmt.Errorf("nothing was sent: %s; pass it with -H, or run the original command again", outcome.Describe(f.Err))
	case f.Err != nil:
	case skipped == oncehttp.SkipOtherProfile, c.LooksUp && op.Profile != c.Profile.Name && skipped != oncehttp.SkipOtherSender:
		f.Err = fmt.Errorf("nothing was sent: it was sent under another profile; pass that --profile (%s)", cmp.Or(op.Profile, "a file with no name"))
	default:
		f.Err = errors.New("nothing was sent: " + cmp.Or(whySkipped[skipped], string(skipped)))
		f.MayRetry = f.MayRetry || skipped == oncehttp.SkipOtherSender
	}
	return f
}
