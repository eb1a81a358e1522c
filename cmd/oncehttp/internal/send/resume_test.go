package send_test

import (
	"context"
	"io"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestEachFateHasItsNextStep(t *testing.T) {
	const lost, none = oncehttptest.ErrorAfterCommit, oncehttptest.NoFault
	for name, c := range map[string]struct {
		dialect     oncehttptest.Dialect
		first, then oncehttptest.Fault
		outcome     outcome.Outcome
		next        outcome.Step
	}{
		"replayed":      {oncehttptest.Generic, lost, none, outcome.Created, outcome.NoStep},
		"failing again": {oncehttptest.Generic, lost, lost, outcome.InDoubt, outcome.RunAgain},
		"a portal":      {oncehttptest.Generic, lost, oncehttptest.SignInPage, outcome.InDoubt, outcome.CheckAnswer},
		"throttled":     {oncehttptest.Generic, lost, oncehttptest.ThrottleIn403, outcome.InDoubt, outcome.Wait},
		"a gateway":     {oncehttptest.Generic, oncehttptest.RefuseRetry, none, outcome.InDoubt, outcome.Correct},
		"no key":        {oncehttptest.Keyless, lost, none, outcome.InDoubt, outcome.Resolve},
	} {
		t.Run(name, func(t *testing.T) {
			api := oncehttptest.NewServer(c.dialect)
			defer api.Close()
			api.Inject(c.first, c.then)
			api.SetRetryAfter(time.Hour)
			s, err := client.Flags{
				Profile: string(c.dialect), Journal: filepath.Join(t.TempDir(), "unused"), Retention: time.Hour, Retry: oncehttp.RetryPolicy{MaxAttempts: 1},
			}.Load()
			must(t, err)
			under, _ := url.Parse(api.URL)
			s, err = s.At(request.RouteOf(under))
			must(t, err)
			sender, err := client.NewBlank(t.Context(), s, client.Options{Named: true})
			must(t, err)
			defer sender.Journal.Close()
			post(t.Context(), sender, api.URL+c.dialect.Path())

			var items []send.Resumed
			for item, err := range send.Resume(t.Context(), sender) {
				must(t, err)
				items = append(items, item)
			}
			if len(items) != 1 {
				t.Fatalf("got %+v, want one operation", items)
			}
			rig.Equal(t, "the outcome", items[0].Outcome, c.outcome)
			rig.Equal(t, "the next step", outcome.NextStep(items[0].Facts), c.next)
			rig.Equal(t, "the ID", items[0].ID, "order")
			rig.Equal(t, "effects", api.EffectCount(), 1)
		})
	}
}

func post(ctx context.Context, c *client.Client, url string) {
	const body = `{"amount":5}`
	call := request.Call{
		Method: http.MethodPost, URL: url, Name: "order", ContentType: "application/json",
		Body: io.NewSectionReader(strings.NewReader(body), 0, int64(len(body))),
	}
	if _, resp := c.Do(ctx, call, c.Preview(ctx, call)); resp != nil {
		resp.Body.Close()
	}
}

func TestAFailedDownloadIsNoResponse(t *testing.T) {
	for body, cause := range map[string]string{
		"\n":                           "empty",
		`{"id":`:                       "not well-formed",
		`{"error":{"code":"no_such"}}`: "an error or a web page",
		"<html>Sign in</html>":         "an error or a web page",
	} {
		if _, err := send.GivenResponse([]byte(body)); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: got %v, want %q", body, err, cause)
		}
	}
}
