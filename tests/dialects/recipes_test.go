package dialects

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

// This file runs the code of docs/recipes.md.

func creatingPuts() profile.Profile {
	p := profile.Generic()
	p.Routes = slices.Insert(p.Routes, 0, profile.Route{
		Methods:    []string{http.MethodPut},
		Path:       "/v1/invoices",
		Protection: profile.Unprotected,
	})
	return p
}

func TestTheRecipeForAPutThatCreates(t *testing.T) {
	invoices := func(s *server, r request) response { return s.create("", r, http.StatusCreated, `{"id":"%d"}`) }
	w := start(t, creatingPuts(), invoices, "/v1/invoices")
	put := func(name string) rig.Reply {
		req := w.Request(name, rig.Deal)
		req.Method = http.MethodPut
		return w.Do(req)
	}
	done(put("a"), http.StatusCreated)
	done(put("a"), http.StatusCreated)
	w.seen(1, 1)

	w.set(func() { w.lose = 1 })
	_ = put("b").Fails(oncehttp.ErrInDoubt)
	_ = put("b").Fails(oncehttp.ErrInDoubt)
	w.seen(2, 2)
}

func refusalsInside200() profile.Profile {
	p := profile.Keyless()
	p.Rules = []profile.Rule{
		{Status: http.StatusOK, Code: "rate_limited", Meaning: profile.Throttled},
		{Status: http.StatusOK, Code: "invalid_recipient", Meaning: profile.Refused},
		{Status: http.StatusOK, Field: "ok", Equals: "false", Meaning: profile.Unknown},
	}
	return p
}

func TestTheRecipeForARefusalInsideA200(t *testing.T) {
	messages := func(s *server, r request) response { return s.create("", r, http.StatusOK, `{"ok":true,"id":"%d"}`) }
	w := start(t, refusalsInside200(), messages, "/v1/messages")
	refuseOnce := func(code string) {
		w.set(func() { w.script = []response{{status: http.StatusOK, body: `{"ok":false,"error":"` + code + `"}`}} })
	}
	refuseOnce("invalid_recipient")
	rejected(w.Send("a", rig.Deal), http.StatusOK)
	refuseOnce("rate_limited")
	done(w.Send("a", rig.Edited), http.StatusOK)
	w.seen(3, 1)

	refuseOnce("internal_error")
	inDoubt(w.Send("b", rig.Deal), http.StatusOK)
	_ = w.Send("b", rig.Deal).Fails(oncehttp.ErrInDoubt)
	w.seen(4, 1)
}

// sendBatch returns the contacts that the API refused.
func sendBatch(ctx context.Context, client *http.Client, url, name string, contacts []string) ([]string, error) {
	body, err := json.Marshal(contacts)
	if err != nil {
		return nil, err
	}
	req, err := http.NewRequestWithContext(oncehttp.WithOperation(ctx, name), http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "application/json")
	resp, err := client.Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()

	result, _ := oncehttp.ResultOf(resp)
	if !result.Done {
		return nil, fmt.Errorf("%s is not done: %s", name, resp.Status)
	}
	if !result.Partial {
		return nil, nil
	}
	var items []struct{ Success bool }
	if err := json.NewDecoder(resp.Body).Decode(&items); err != nil {
		return nil, err
	}
	if len(items) != len(contacts) {
		return nil, fmt.Errorf("%s has %d contacts, but its answer has %d", name, len(contacts), len(items))
	}
	var refused []string
	for i, item := range items {
		if !item.Success {
			refused = append(refused, contacts[i])
		}
	}
	return refused, nil
}

// bulk makes each contact that has an "@" in it, and answers for each in turn.
func bulk(s *server, r request) response {
	var contacts, items []string
	if err := json.Unmarshal([]byte(r.body), &contacts); err != nil {
		return response{status: http.StatusBadRequest}
	}
	for _, contact := range contacts {
		valid := strings.Contains(contact, "@")
		if valid {
			s.effects++
		}
		items = append(items, fmt.Sprintf(`{"success":%v}`, valid))
	}
	return response{status: http.StatusOK, body: "[" + strings.Join(items, ",") + "]"}
}

func TestTheRecipeForABulkEndpoint(t *testing.T) {
	w := start(t, profile.Keyless(), bulk, "/v1/contacts/batch")
	for range 2 {
		refused, err := sendBatch(t.Context(), w.HTTPClient, w.Target, "batch-7", []string{"ada@example.com", "bob"})
		rig.NoError(t, "the batch", err)
		rig.DeepEqual(t, "the refused contacts", refused, []string{"bob"})
		w.Restart()
	}
	w.seen(1, 1)

	refused, err := sendBatch(t.Context(), w.HTTPClient, w.Target, "batch-7-round-2", []string{"bob@example.com"})
	rig.NoError(t, "the second round", err)
	rig.DeepEqual(t, "its refused contacts", refused, nil)
	w.seen(2, 2)
}

const pollInterval = time.Millisecond

var errJobFailed = errors.New("the job failed, and may be started again")

func runExport(ctx context.Context, client *http.Client, journal *oncehttp.Journal, url, name string) error {
	req, err := http.NewRequestWithContext(oncehttp.WithOperation(ctx, name), http.MethodPost, url, http.NoBody)
	if err != nil {
		return err
	}
	resp, err := client.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()

	result, _ := oncehttp.ResultOf(resp)
	if !result.Done {
		return fmt.Errorf("%s was not accepted: %s", name, resp.Status)
	}
	job, err := resp.Location()
	if err != nil {
		return err
	}
	for {
		status, err := jobStatus(ctx, client, job.String())
		switch {
		case err != nil:
			return err // The job may still succeed, so the write stays done.
		case status == "succeeded":
			return nil
		case status == "failed":
			if err := journal.Overturn(ctx, result.ID); err != nil {
				return err
			}
			return errJobFailed
		}
		select {
		case <-time.After(pollInterval):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func jobStatus(ctx context.Context, client *http.Client, url string) (string, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, http.NoBody)
	if err != nil {
		return "", err
	}
	resp, err := client.Do(req)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return "", fmt.Errorf("the job's status is not known: %s", resp.Status)
	}
	var job struct{ Status string }
	err = json.NewDecoder(resp.Body).Decode(&job)
	return job.Status, err
}

// exports starts a job for each new key. The first job fails, and the others succeed.
func exports(s *server, r request) response {
	switch {
	case r.method == http.MethodPost:
		key := r.header.Get("Idempotency-Key")
		standing, answer := s.look(key, r, day)
		if standing == fresh {
			answer = s.create(key, r, http.StatusAccepted, "/jobs/%d")
		}
		return response{status: answer.status, header: map[string]string{"Location": answer.body}}
	case s.requests[len(s.requests)-2].method == http.MethodPost:
		return response{status: http.StatusOK, body: `{"status":"running"}`}
	case r.path == "/jobs/1":
		return response{status: http.StatusOK, body: `{"status":"failed"}`}
	}
	return response{status: http.StatusOK, body: `{"status":"succeeded"}`}
}

func TestTheRecipeForAJobToPoll(t *testing.T) {
	w := start(t, profile.Generic(), exports, "/v1/exports")
	run := func() error { return runExport(t.Context(), w.HTTPClient, w.Journal, w.Target, "export-7") }

	rig.ErrorIs(t, "the first run", run(), errJobFailed)
	w.seen(3, 1)
	rig.NoError(t, "the second run", run())
	w.seen(6, 2)

	w.Restart()
	rig.NoError(t, "a rerun, which only polls", run())
	w.seen(7, 2)
}
