package interop

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

// An sdk is a provider's Go library, set up by its recipe, and a server for it.
type sdk struct {
	front front
	// write makes one write with a new client, and returns the ID of what it created.
	write func(ctx context.Context, cfg oncehttp.Config, url string, amount int) (string, error)
}

var sdks = map[string]sdk{
	"paypal":               {payPalFront, createPayPalOrder},
	"resend":               {resendFront, sendReceipt},
	"genqlient":            {shopifyFront, createRefund},
	"athena, signed below": {athenaFront, querySignedBelow},
	"athena, own token":    {athenaFront, queryWithOwnToken},
}

// job reports what Track says, beside the ID.
func (s sdk) job(ctx context.Context, journal *oncehttp.Journal, url string) (string, error) {
	ctx, result := oncehttp.Track(ctx)
	id, err := s.write(ctx, oncehttp.Config{Journal: journal}, url, 100)
	return fmt.Sprintf("%s, done %t, from the journal %t", id, result().Done, result().FromJournal), err
}

// A front speaks a provider's protocol, and leaves keys, faults and effects to the
// sandbox behind it.
type front func(sandbox http.Handler) http.Handler

// commit asks the sandbox for a write under key, and returns the ID of its effect.
// If there is none, it has answered w with the sandbox's error.
func commit(sandbox http.Handler, w http.ResponseWriter, r *http.Request, key string, body []byte) (id string, ok bool) {
	req := httptest.NewRequestWithContext(r.Context(), http.MethodPost, r.URL.Path, bytes.NewReader(body))
	if key != "" {
		req.Header.Set("Idempotency-Key", key)
	}
	answer := httptest.NewRecorder()
	sandbox.ServeHTTP(answer, req)
	var out created
	if answer.Code != http.StatusCreated || json.Unmarshal(answer.Body.Bytes(), &out) != nil {
		http.Error(w, answer.Body.String(), answer.Code)
		return "", false
	}
	return out.ID, true
}

func bodyOf(r *http.Request) []byte {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	return body
}

func answerJSON(w http.ResponseWriter, status int, format string, args ...any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	fmt.Fprintf(w, format, args...)
}

// serve starts the front, whose first writes meet these faults.
func (f front) serve(t *testing.T, faults ...oncehttptest.Fault) (api *oncehttptest.API, url string) {
	api = oncehttptest.NewAPI(oncehttptest.Generic)
	api.Inject(faults...)
	srv := httptest.NewServer(f(api))
	t.Cleanup(srv.Close)
	return api, srv.URL
}

func eachSDK(t *testing.T, test func(t *testing.T, name string, s sdk)) {
	for name, s := range sdks {
		t.Run(name, func(t *testing.T) { test(t, name, s) })
	}
}

func TestSDKLostAnswerMakesOneEffect(t *testing.T) {
	eachSDK(t, func(t *testing.T, _ string, s sdk) {
		api, url := s.front.serve(t, oncehttptest.DropAfterCommit)
		ctx, result := oncehttp.Track(named(t.Context()))
		id, err := s.write(ctx, oncehttp.Config{Journal: newJournal(t), Retry: quickRetries}, url, 100)
		must(t, err)
		effect := soleEffect(t, api)
		equal(t, "ID", id, effect.ID)
		equal(t, "Done", result().Done, true)
		equal(t, "Attempts", result().Attempts, 2)
		equal(t, "Key", result().Key, effect.Key)
	})
}

func TestSDKNamedWriteSurvivesARestart(t *testing.T) {
	eachSDK(t, func(t *testing.T, name string, s sdk) {
		r := newRestartBehind(t, s.front, name, "order-42")
		r.killAfterCommit()
		equal(t, "the rerun", r.rerun(), "res_1, done true, from the journal false")
		equal(t, "the next", r.rerun(), "res_1, done true, from the journal true")
		r.checkOneEffect()
	})
}

func TestSDKErrorHidesDoubtThatTrackReports(t *testing.T) {
	eachSDK(t, func(t *testing.T, _ string, s sdk) {
		api, url := s.front.serve(t, oncehttptest.ErrorAfterCommit)
		cfg := oncehttp.Config{Journal: newJournal(t), Retry: noRetries}
		ctx, result := oncehttp.Track(named(t.Context()))
		if _, err := s.write(ctx, cfg, url, 100); err == nil || errors.Is(err, oncehttp.ErrInDoubt) {
			t.Errorf("error = %v, want the SDK's own", err)
		}
		equal(t, "InDoubt", result().InDoubt, true)
		equal(t, "requests", api.Requests(), 1)

		id, err := s.write(ctx, cfg, url, 100)
		must(t, err)
		equal(t, "ID", id, soleEffect(t, api).ID)
		equal(t, "Done after a repeat", result().Done, true)
	})
}

func TestSDKChangedWriteIsAConflict(t *testing.T) {
	eachSDK(t, func(t *testing.T, _ string, s sdk) {
		api, url := s.front.serve(t)
		cfg := oncehttp.Config{Journal: newJournal(t)}
		ctx, result := oncehttp.Track(named(t.Context()))
		_, err := s.write(ctx, cfg, url, 100)
		must(t, err)
		_, err = s.write(ctx, cfg, url, 999)
		wantError(t, "the SDK's error", err, oncehttp.ErrConflict)
		wantError(t, "Result.Err", result().Err, oncehttp.ErrConflict)
		equal(t, "Done", result().Done, false)
		equal(t, "requests", api.Requests(), 1)
	})
}
