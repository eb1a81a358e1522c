//go:build unix

package e2e

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/oncehttp/oncehttp"
)

// An outcome is what a script tells its user about a row.
type outcome string

const (
	done           outcome = "done"
	partial        outcome = "done in part"
	rejected       outcome = "rejected"
	correctable    outcome = "correctable"
	inDoubt        outcome = "in doubt"
	expired        outcome = "expired"
	conflict       outcome = "conflict"
	stopped        outcome = "abandoned with no effect"
	stoppedInDoubt outcome = "abandoned in doubt"
)

// hurried is the policy of every seventh row, which therefore ends in doubt more often.
var hurried = oncehttp.RetryPolicy{MaxAttempts: 2}

// sendRows calls once for each row in the job's file. It prints the row's number, its
// operation's ID if the call had a response, and its outcome.
func (j job) sendRows(client *http.Client) error {
	file, err := os.ReadFile(j.Rows)
	if err != nil {
		return err
	}
	if j.Reconcile {
		go func() { panic(client.Transport.(*oncehttp.Transport).Reconcile(context.Background(), j.authorize)) }()
	}
	var mu sync.Mutex
	out := bufio.NewWriter(os.Stdout)
	var group errgroup.Group
	group.SetLimit(j.Callers)
	for n, row := range strings.Split(string(file), "\n") {
		if row == "" {
			continue
		}
		group.Go(func() error {
			ctx := context.Background()
			if n%7 == 2 {
				ctx = oncehttp.WithRetry(ctx, hurried)
			}
			result, err := j.post(ctx, client, n, row)
			mu.Lock()
			defer mu.Unlock()
			fmt.Fprintln(out, n, result.ID, outcomeOf(result, err))
			if result.FromJournal {
				return nil // most rows of a rerun: not worth a system call each
			}
			return out.Flush()
		})
	}
	return errors.Join(group.Wait(), out.Flush())
}

func outcomeOf(result oncehttp.Result, err error) outcome {
	switch {
	case errors.Is(err, oncehttp.ErrAbandoned) && errors.Is(err, oncehttp.ErrInDoubt):
		return stoppedInDoubt
	case errors.Is(err, oncehttp.ErrAbandoned):
		return stopped
	case errors.Is(err, oncehttp.ErrConflict):
		return conflict
	case errors.Is(err, oncehttp.ErrExpired):
		return expired
	case result.Partial:
		return partial
	case result.Done:
		return done
	case result.Correctable:
		return correctable
	case result.InDoubt || errors.Is(err, oncehttp.ErrInDoubt):
		return inDoubt
	case err != nil:
		return outcome(err.Error()) // which the user takes for a failure of the test
	}
	return rejected
}

func (j job) authorize(req *http.Request, _ oncehttp.Operation) error {
	if j.Token > 0 {
		req.Header.Set("Authorization", "Bearer "+strconv.Itoa(j.Token))
	}
	return nil
}

// lookup searches the API for a row.
func (j job) lookup(ctx context.Context, client *http.Client, op oncehttp.Operation) (*http.Response, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, j.URL+"?n="+op.Name, nil)
	if err != nil {
		return nil, err
	}
	_ = j.authorize(req, op) // it never fails
	resp, err := client.Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	var page struct{ Data []struct{ ID string } }
	if err := json.NewDecoder(resp.Body).Decode(&page); err != nil || page.Data == nil {
		return nil, errors.Join(errors.New("the search gave no list"), err)
	}
	for _, resource := range page.Data {
		if !slices.Contains(j.Voided, resource.ID) {
			body := strings.NewReader(`{"id":"` + resource.ID + `"}`)
			return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(body)}, nil
		}
	}
	return nil, oncehttp.ErrNotFound
}
