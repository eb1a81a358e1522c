package main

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
		facts facts
		want  outcome
	}{
		"a success":                    {facts{after: done, status: 201}, created},
		"a 409 that means success":     {facts{after: done, status: 409}, created},
		"a replay of this run's copy":  {facts{after: replayed, status: 201, copies: 2}, created},
		"a replay of an earlier run's": {facts{after: replayed, status: 201, copies: 1}, alreadyDone},
		"done for another account":     {facts{before: done, after: done, status: 201, otherCaller: true}, resent},
		"held back from that account":  {facts{before: done, after: done, otherCaller: true, err: errOtherCaller}, inDoubt},
		"a refusal":                    {facts{after: settled, status: 422}, rejected},
		"a refusal after a doubt":      {facts{after: pending, status: 401}, inDoubt},
		"a refused key":                {facts{after: settled, err: oncehttp.ErrInvalidKey}, rejected},
		"no connection":                {facts{after: settled, err: refused}, notSent},
		"no connection after a doubt":  {facts{before: pending, after: settled, err: refused}, inDoubt},
		"a closed window":              {facts{after: pending, err: &oncehttp.OperationError{Kind: oncehttp.ErrExpired}}, inDoubt},
		"a conflict":                   {facts{after: pending, err: &oncehttp.ConflictError{}}, conflict},
		"a PUT that gets a 307":        {facts{status: 307}, rejected},
		"a PUT that gets a 302":        {facts{after: oncehttp.Result{InDoubt: true}, status: 302}, inDoubt},
		"a GET that succeeds":          {facts{status: 200}, created},
		"a GET that fails":             {facts{status: 503}, inDoubt},
		"a GET that finds nothing":     {facts{status: 404}, rejected},
	} {
		if got := tt.facts.outcome(); got != tt.want {
			t.Errorf("%s: got %s, want %s", name, got, tt.want)
		}
	}
}
