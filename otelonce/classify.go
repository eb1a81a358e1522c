package otelonce

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"strconv"

	"go.opentelemetry.io/otel/attribute"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"

	"github.com/oncehttp/oncehttp"
)

// An ending is how an attempt or a call ended, in the conventions' terms.
type ending struct {
	status    int    // zero if there was no response
	errorType string // empty if it went well, or was canceled
	canceled  bool   // by the caller, which the conventions do not count as an error
}

func endingOf(ctx context.Context, status int, err error) ending {
	callerCanceled := errors.Is(ctx.Err(), context.Canceled)
	endedByThat := errors.Is(err, context.Canceled) || errors.Is(err, context.Cause(ctx))
	if callerCanceled && endedByThat {
		return ending{status: status, canceled: true}
	}
	return ending{status: status, errorType: errorType(status, err)}
}

// callEnding believes the Result over the status: some APIs report an earlier
// success with a 409, and some a failure with a 200.
func callEnding(ctx context.Context, o oncehttp.Outcome) ending {
	end := endingOf(ctx, o.StatusCode, o.Err)
	if o.Err != nil {
		return end
	}
	isWrite := o.Result.InDoubt || o.Result.ID != ""
	switch {
	case o.Result.Done:
		end.errorType = ""
	case isWrite && o.StatusCode/100 == 2:
		end.errorType = "not_done"
	}
	return end
}

func (e ending) attributes() []attribute.KeyValue {
	var attrs []attribute.KeyValue
	if e.status != 0 {
		attrs = append(attrs, semconv.HTTPResponseStatusCode(e.status))
	}
	if e.errorType != "" {
		attrs = append(attrs, semconv.ErrorTypeKey.String(e.errorType))
	}
	return attrs
}

// sentinels are in order of precedence, since one error may match several.
var sentinels = []struct {
	err  error
	name string
}{
	{oncehttp.ErrConflict, "conflict"},
	{oncehttp.ErrAbandoned, "abandoned"},
	{oncehttp.ErrExpired, "expired"},
	{oncehttp.ErrInProgress, "in_progress"},
	{oncehttp.ErrInDoubt, "in_doubt"},
	{oncehttp.ErrInvalidKey, "invalid_key"},
	{oncehttp.ErrBodyTooLarge, "body_too_large"},
	{oncehttp.ErrJournal, "journal"},
	{oncehttp.ErrNotSent, "not_sent"},
	{context.Canceled, "canceled"},
	{context.DeadlineExceeded, "timeout"},
}

// errorType returns a value from a fixed set, never an error's text or Go type.
func errorType(status int, err error) string {
	switch {
	case err != nil:
		return nameOf(err)
	case status < http.StatusBadRequest:
		return ""
	case status > 599:
		return other
	}
	return strconv.Itoa(status)
}

func nameOf(err error) string {
	for _, s := range sentinels {
		if errors.Is(err, s.err) {
			return s.name
		}
	}
	netErr, isNet := errors.AsType[net.Error](err)
	switch {
	case isNet && netErr.Timeout():
		return "timeout"
	case has[*net.DNSError](err):
		return "dns"
	case has[*tls.CertificateVerificationError](err), has[tls.RecordHeaderError](err):
		return "tls"
	case has[*net.OpError](err), errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return "connection"
	}
	return other
}

// has reports whether err wraps an error of type E.
func has[E error](err error) bool {
	var target E
	return errors.As(err, &target)
}

func outcomeOf(o oncehttp.Outcome, end ending) string {
	switch {
	case o.Result.InDoubt:
		return "in_doubt"
	case errors.Is(o.Err, oncehttp.ErrConflict):
		return "conflict"
	case end.canceled:
		return "canceled"
	case end.errorType != "":
		return "failed"
	case o.Result.Partial:
		return "partial"
	case o.Result.Done:
		return "done"
	}
	return "answered" // a read, or a redirect
}

// Who gave a replay, or caught a conflict.
const (
	byJournal = "journal"
	byServer  = "server"
)

// replaySource returns "" if the answer is no replay.
func replaySource(r oncehttp.Result) string {
	switch {
	case r.FromJournal:
		return byJournal
	case r.Replayed:
		return byServer
	}
	return ""
}

// conflictSource returns "" if err is no conflict.
func conflictSource(err error) string {
	conflict, ok := errors.AsType[*oncehttp.ConflictError](err)
	switch {
	case !ok:
		return ""
	case conflict.Local:
		return byJournal
	}
	return byServer
}
