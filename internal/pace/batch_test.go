package pace_test

import (
	"errors"
	"math/rand/v2"
	"net/http"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/internal/pace"
	"github.com/oncehttp/oncehttp/internal/testonly/quota"
	"github.com/oncehttp/oncehttp/internal/throttle"
)

// defaults are those of the transport's retry policy.
var defaults = pace.Policy{MinWait: 200 * time.Millisecond, MaxWait: 30 * time.Second, MaxElapsed: 5 * time.Minute}

func TestBatches(t *testing.T) {
	for _, batch := range quota.Batches() {
		t.Run(batch.Name, func(t *testing.T) { batch.Run(t, modelClient) })
	}
}

var errOutOfAttempts = errors.New("out of attempts")

func modelClient(t *testing.T, server http.RoundTripper) quota.Client {
	return callerOf(t, pace.New(), server)
}

// callerOf retries as the transport does by default, and takes a turn for each attempt.
func callerOf(t *testing.T, pacer *pace.Pacer, server http.RoundTripper) quota.Client {
	return func(int) error {
		request := pace.Request{Route: "POST /", Policy: defaults, Deadline: time.Now().Add(defaults.MaxElapsed)}
		backoff := defaults.MinWait
		for attempt := 1; ; attempt++ {
			turn, err := pacer.Take(t.Context(), request)
			if err != nil {
				return err
			}
			answer, err := send(server)
			turn.Done(answer)
			if err != nil || answer.Status == http.StatusCreated {
				return err
			}
			if attempt == 8 {
				return errOutOfAttempts
			}
			time.Sleep(max(answer.RetryAfter, min(backoff+rand.N(backoff), defaults.MaxWait)))
			backoff *= 2
		}
	}
}

func send(server http.RoundTripper) (pace.Answer, error) {
	resp, err := server.RoundTrip(&http.Request{})
	if err != nil {
		return pace.Answer{}, err
	}
	defer resp.Body.Close()
	answer := pace.Answer{Status: resp.StatusCode, Header: resp.Header, Throttled: resp.StatusCode == http.StatusTooManyRequests}
	if resp.StatusCode != http.StatusCreated {
		answer.RetryAfter, _ = throttle.Wait(resp.StatusCode, resp.Header)
	}
	return answer, nil
}
