package otelonce

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"testing"

	"github.com/oncehttp/oncehttp"
)

func TestErrorTypesComeFromAFixedSet(t *testing.T) {
	op := func(kind error) error { return &oncehttp.OperationError{Kind: kind, Err: context.Canceled} }
	for _, c := range []struct {
		status int
		err    error
		want   string
	}{
		{200, nil, ""},
		{399, nil, ""},
		{400, nil, "400"},
		{599, nil, "599"},
		{600, nil, "_OTHER"},
		{200, io.ErrUnexpectedEOF, "connection"},
		{0, &oncehttp.ConflictError{}, "conflict"},
		{0, op(oncehttp.ErrAbandoned), "abandoned"},
		{0, op(oncehttp.ErrExpired), "expired"},
		{0, op(oncehttp.ErrInProgress), "in_progress"},
		{0, op(oncehttp.ErrInDoubt), "in_doubt"},
		{0, op(oncehttp.ErrInvalidKey), "invalid_key"},
		{0, op(oncehttp.ErrBodyTooLarge), "body_too_large"},
		{0, op(oncehttp.ErrJournal), "journal"},
		{0, oncehttp.ErrNotSent, "not_sent"},
		{0, context.Canceled, "canceled"},
		{0, context.DeadlineExceeded, "timeout"},
		{0, &net.OpError{Err: os.ErrDeadlineExceeded}, "timeout"},
		{0, &net.OpError{Err: &net.DNSError{}}, "dns"},
		{0, &net.OpError{Err: errors.New("refused")}, "connection"},
		{0, &tls.CertificateVerificationError{}, "tls"},
		{0, errors.New("user 42 is unknown"), "_OTHER"},
	} {
		if got := errorType(c.status, c.err); got != c.want {
			t.Errorf("errorType(%d, %#v) = %q, want %q", c.status, c.err, got, c.want)
		}
	}
}

func TestA409ThatMeansSuccessIsNoError(t *testing.T) {
	o := oncehttp.Outcome{StatusCode: http.StatusConflict, Result: oncehttp.Result{Done: true}}
	end := callEnding(t.Context(), o)
	if outcome := outcomeOf(o, end); end != (ending{status: 409}) || outcome != "done" {
		t.Errorf("got %+v and %q, want no error type and done", end, outcome)
	}
}

func TestTheServerIsReadFromTheURL(t *testing.T) {
	for url, want := range map[string]server{
		"https://api.example/v1/a:b": {"api.example", 443},
		"http://api.example/":        {"api.example", 80},
		"https://[::1%lo]:8443/":     {"::1%lo", 8443},
		"custom://api.example/":      {"api.example", 0},
	} {
		if got := serverOf(oncehttp.Call{URL: url}); got != want {
			t.Errorf("%s: got %v, want %v", url, got, want)
		}
	}
}
