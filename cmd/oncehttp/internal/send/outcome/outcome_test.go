package outcome

import (
	"errors"
	"testing"

	"github.com/oncehttp/oncehttp"
)

func TestAnOutcomeClaimsNoMoreThanIsKnown(t *testing.T) {
	var (
		settled  = oncehttp.Result{ID: "op"}
		pending  = oncehttp.Result{ID: "op", InDoubt: true}
		done     = oncehttp.Result{ID: "op", Done: true}
		replayed = oncehttp.Result{ID: "op", Done: true, Replayed: true}
		refused  = errors.New("connection refused")
	)
	for name, tt := range map[string]struct {
		facts Facts
		want  Outcome
	}{
		"a success":                    {Facts{After: done, Status: 201}, Created},
		"a 409 that means success":     {Facts{After: done, Status: 409}, Created},
		"a replay of this run's copy":  {Facts{After: replayed, Status: 201, Copies: 2}, Created},
		"a replay of an earlier run's": {Facts{After: replayed, Status: 201, Copies: 1}, AlreadyDone},
		"done for another account":     {Facts{Before: done, After: done, Status: 201, OtherCaller: true}, Resent},
		"held back from that account":  {Facts{Before: done, After: done, OtherCaller: true, Err: ErrOtherCaller}, InDoubt},
		"a refusal":                    {Facts{After: settled, Status: 422}, Rejected},
		"a refusal after a doubt":      {Facts{After: pending, Status: 401}, InDoubt},
		"a refused key":                {Facts{After: settled, Err: oncehttp.ErrInvalidKey}, Rejected},
		"no connection":                {Facts{After: settled, Err: refused}, NotSent},
		"no connection after a doubt":  {Facts{Before: pending, After: settled, Err: refused}, InDoubt},
		"a closed window":              {Facts{After: pending, Err: &oncehttp.OperationError{Kind: oncehttp.ErrExpired}}, InDoubt},
		"a conflict":                   {Facts{After: pending, Err: &oncehttp.ConflictError{}}, Conflict},
		"a PUT that gets a 307":        {Facts{Status: 307}, Rejected},
		"a PUT that gets a 302":        {Facts{After: oncehttp.Result{InDoubt: true}, Status: 302}, InDoubt},
		"a GET that succeeds":          {Facts{Status: 200}, Created},
		"a GET that fails":             {Facts{Status: 503}, InDoubt},
		"a GET that finds nothing":     {Facts{Status: 404}, Rejected},
	} {
		if got := tt.facts.Outcome(); got != tt.want {
			t.Errorf("%s: got %s, want %s", name, got, tt.want)
		}
	}
}

func TestABriefShowsTextAsItCame(t *testing.T) {
	for body, want := range map[string]string{"<p>Sign\n in</p>": "status 200 <p>Sign in</p>", `{"a": 1}`: `status 200 {"a": 1}`, "": "status 200"} {
		if got := (Result{Status: 200, Response: AsJSON([]byte(body))}).Brief(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
