package main

import (
	"context"
	"net/http"
	"strconv"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws/ratelimit"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/smithy-go"
	"github.com/aws/smithy-go/middleware"
	smithyhttp "github.com/aws/smithy-go/transport/http"
	"github.com/failsafe-go/failsafe-go/failsafehttp"
	"github.com/go-resty/resty/v2"

	"github.com/oncehttp/oncehttp"
)

// Against a rate limit, each peer is as patient as oncehttp is by default, and obeys
// Retry-After. With their own defaults they give up after one to five attempts.
const (
	attempts = 8
	minWait  = 200 * time.Millisecond
	maxWait  = 30 * time.Second
)

const (
	paced    = "oncehttp"
	unpaced  = "oncehttp, pacing off"
	adaptive = "aws-sdk-go-v2, adaptive"
)

var patientOrder = []string{paced, unpaced, retryable, restyPeer, failsafe, adaptive}

var patientContenders = map[string]opener{
	paced: openOnSQLite,
	unpaced: func(_ context.Context, t trial) (client, error) {
		journal, err := oncehttp.OpenJournal(t.Journal)
		if err != nil {
			return client{}, err
		}
		return t.ours(oncehttp.Config{Journal: journal, DisablePacing: true})
	},
	retryable: openPatientRetryable,
	restyPeer: openPatientResty,
	failsafe:  openPatientFailsafe,
	adaptive:  openAdaptive,
}

// retryAfter returns the wait that a response names, or zero.
func retryAfter(h http.Header) time.Duration {
	seconds, _ := strconv.Atoi(h.Get("Retry-After"))
	return time.Duration(seconds) * time.Second
}

func isRefusal(status int) bool {
	return status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable
}

func openPatientRetryable(_ context.Context, t trial) (client, error) {
	c := t.retryableClient()
	c.RetryMax = attempts - 1
	c.RetryWaitMin = minWait
	c.RetryWaitMax = maxWait
	return t.throughRetryable(c), nil
}

func openPatientResty(_ context.Context, t trial) (client, error) {
	c := resty.NewWithClient(t.httpClient()).
		SetLogger(silence{}).
		SetRetryCount(attempts - 1).
		SetRetryWaitTime(minWait).
		SetRetryMaxWaitTime(maxWait).
		AddRetryCondition(func(resp *resty.Response, _ error) bool { return isRefusal(resp.StatusCode()) }).
		SetRetryAfter(func(_ *resty.Client, resp *resty.Response) (time.Duration, error) {
			return retryAfter(resp.Header()), nil
		})
	return t.throughResty(c), nil
}

// silence is a logger for resty, which would report each write that runs out of time.
type silence struct{}

func (silence) Errorf(string, ...any) {}
func (silence) Warnf(string, ...any)  {}
func (silence) Debugf(string, ...any) {}

func openPatientFailsafe(_ context.Context, t trial) (client, error) {
	policy := failsafehttp.NewRetryPolicyBuilder().
		WithMaxAttempts(attempts).
		WithBackoff(minWait, maxWait).
		WithJitterFactor(0.25).
		Build()
	c := t.httpClient()
	c.Transport = failsafehttp.NewRoundTripper(c.Transport, policy)
	return client{send: t.poster(c)}, nil
}

// openAdaptive runs the SDK's own retry loop in its adaptive mode. In the SDK's favour,
// its budget for retries is lifted, and a refusal reaches it as an AWS API would word it.
func openAdaptive(_ context.Context, t trial) (client, error) {
	retryer := retry.NewAdaptiveMode(func(o *retry.AdaptiveModeOptions) {
		o.StandardOptions = append(o.StandardOptions, func(o *retry.StandardOptions) {
			o.MaxAttempts = attempts
			o.MaxBackoff = maxWait
			o.RateLimiter = ratelimit.None
		})
	})
	loop := retry.NewAttemptMiddleware(retryer, func(request any) any { return request })
	c := t.httpClient()
	send := func(ctx context.Context, name string, body []byte) error {
		attempt := func(ctx context.Context, _ middleware.FinalizeInput) (middleware.FinalizeOutput, middleware.Metadata, error) {
			resp, err := t.post(ctx, c, name, body)
			failure := finish(resp, err)
			if err == nil && isRefusal(resp.StatusCode) {
				failure = throttlingException(resp)
			}
			return middleware.FinalizeOutput{}, middleware.Metadata{}, failure
		}
		_, _, err := loop.HandleFinalize(ctx, middleware.FinalizeInput{}, middleware.FinalizeHandlerFunc(attempt))
		return err
	}
	return client{send: send}, nil
}

func throttlingException(resp *http.Response) error {
	if wait := retryAfter(resp.Header); wait > 0 {
		resp.Header.Set("X-Amz-Retry-After", strconv.FormatInt(wait.Milliseconds(), 10))
	}
	return &awshttp.ResponseError{ResponseError: &smithyhttp.ResponseError{
		Response: &smithyhttp.Response{Response: resp},
		Err:      &smithy.GenericAPIError{Code: "ThrottlingException"},
	}}
}
