package interop

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/profile"
)

// pocketBaseLookup searches a collection for the record whose ref is the operation's name.
func pocketBaseLookup(records string) func(context.Context, oncehttp.Operation) (*http.Response, error) {
	return func(ctx context.Context, op oncehttp.Operation) (*http.Response, error) {
		// The name goes between quotes in PocketBase's filter language.
		if strings.ContainsAny(op.Name, `'\`) {
			return nil, fmt.Errorf("cannot search for %q", op.Name)
		}
		query := url.Values{"filter": {"ref='" + op.Name + "'"}}
		req, err := http.NewRequestWithContext(ctx, http.MethodGet, records+"?"+query.Encode(), nil)
		if err != nil {
			return nil, err
		}
		resp, err := http.DefaultClient.Do(req)
		if err != nil {
			return nil, err
		}
		defer resp.Body.Close()

		var page struct{ Items []json.RawMessage }
		if err := json.NewDecoder(resp.Body).Decode(&page); err != nil {
			return nil, err
		}
		switch {
		case resp.StatusCode != http.StatusOK || page.Items == nil:
			return nil, fmt.Errorf("the search gave %s and no list", resp.Status)
		case len(page.Items) == 0:
			return nil, oncehttp.ErrNotFound
		}
		return &http.Response{
			StatusCode: http.StatusOK,
			Header:     http.Header{"Content-Type": {"application/json"}},
			Body:       io.NopCloser(bytes.NewReader(page.Items[0])),
		}, nil
	}
}

func orderFor(ref string) string { return fmt.Sprintf(`{"ref":%q,"amount":100}`, ref) }

// This shows that the other tests could fail: nothing in PocketBase stops a duplicate.
func TestPocketBaseIgnoresKeys(t *testing.T) {
	pb := startPocketBase(t, listEverything, func(int) mishap { return delivered })
	for range 2 {
		_, err := post(t.Context(), http.DefaultClient, pb.url, orderFor("A"), keyHeader, "the-same")
		must(t, err)
	}
	equal(t, "stored", fmt.Sprint(pb.storedRefs()), "[A A]")
}

func TestPocketBaseWithNoLookupLeavesLostWritesInDoubt(t *testing.T) {
	pb := startPocketBase(t, listEverything, badNetwork)
	journal := newJournal(t)
	client, err := oncehttp.NewClient(oncehttp.Config{Journal: journal, Profile: profile.Keyless()})
	must(t, err)

	for range 2 {
		var inDoubt []string
		for _, ref := range refs(10) {
			ctx, result := oncehttp.Track(oncehttp.WithOperation(t.Context(), ref))
			_, _ = post(ctx, client, pb.url, orderFor(ref)) // The result holds the error.
			if result().InDoubt {
				inDoubt = append(inDoubt, ref)
			}
		}
		equal(t, "in doubt", fmt.Sprint(inDoubt), "[R-004 R-007 R-009]")
	}
	wantEachOnce(t, pb.storedRefs(), strings.Fields("R-001 R-002 R-003 R-004 R-005 R-006 R-008 R-009 R-010"))
}

func TestPocketBaseLostWritesAreSettledByALookup(t *testing.T) {
	const orders = 30
	pb := startPocketBase(t, listEverything, badNetwork)
	journal := newJournal(t)
	transport, err := oncehttp.NewTransport(nil, oncehttp.Config{
		Journal:     journal,
		Profile:     profile.Keyless(),
		Lookup:      pocketBaseLookup(pb.url),
		LookupAfter: 10 * time.Millisecond,
		Retry:       quickRetries,
	})
	must(t, err)
	client := &http.Client{Transport: transport}
	for _, ref := range refs(orders) {
		if _, err := post(oncehttp.WithOperation(t.Context(), ref), client, pb.url, orderFor(ref)); err != nil {
			wantError(t, ref, err, oncehttp.ErrInDoubt)
		}
	}

	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	stopped := make(chan error, 1)
	go func() { stopped <- transport.Reconcile(ctx, nil) }()
	eventually(t, "every order is done", func() bool {
		counts, err := journal.Counts(ctx)
		must(t, err)
		return counts.Done == orders
	})
	stop()
	must(t, <-stopped)
	wantEachOnce(t, pb.storedRefs(), refs(orders))

	// Each repeat gets its own record, whether that came from an answer or a search.
	for _, ref := range refs(orders) {
		got, err := post(oncehttp.WithOperation(t.Context(), ref), client, pb.url, orderFor(ref))
		must(t, err)
		var record struct{ ID string }
		must(t, json.Unmarshal([]byte(got.body), &record))
		stored, err := pb.app.FindRecordById("orders", record.ID)
		must(t, err)
		equal(t, "the ref of the record in the answer", stored.GetString("ref"), ref)
		equal(t, ref+": FromJournal", got.FromJournal, true)
	}
}
