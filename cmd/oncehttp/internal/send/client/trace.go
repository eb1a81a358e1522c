package client

import (
	"context"
	"net/http/httptrace"
	"sync/atomic"

	"github.com/oncehttp/oncehttp"
)

// A trace is what one call shows on the way, beyond what it returns.
type trace struct {
	attempted atomic.Bool
	copies    atomic.Int32 // written, including those that net/http resent by itself
	outcome   oncehttp.Outcome
}

type traceKey struct{}

func withTrace(ctx context.Context) (context.Context, *trace) {
	t := new(trace)
	ctx = context.WithValue(ctx, traceKey{}, t)
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{WroteHeaders: func() { t.copies.Add(1) }})
	return ctx, t
}

// traceOf returns a trace that nobody reads for a call that has none, as in Resume.
func traceOf(ctx context.Context) *trace {
	if t, ok := ctx.Value(traceKey{}).(*trace); ok {
		return t
	}
	return new(trace)
}

func keepOutcome(ctx context.Context, o oncehttp.Outcome) { traceOf(ctx).outcome = o }
