package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/oncehttp/oncehttp"
)

// A supplierOrder is an order as the supplier shows it.
type supplierOrder struct {
	ID  string
	Ref string
}

// readSupplierOrder leaves the fields empty if data is not an order.
func readSupplierOrder(data []byte) supplierOrder {
	var o supplierOrder
	_ = json.Unmarshal(data, &o)
	return o
}

// A supplierJob is the work behind a 202.
type supplierJob struct {
	State string          // "running", "succeeded" or "failed"
	Order json.RawMessage // once it has succeeded
}

func (s *service) authorize(req *http.Request) {
	req.Header.Set("Authorization", "Bearer "+s.token)
}

// orderRequest builds the write for an order, which is named by the order's ref.
func (s *service) orderRequest(ctx context.Context, ref string) (*http.Request, error) {
	body, err := json.Marshal(map[string]string{"ref": ref})
	if err != nil {
		return nil, err
	}
	ctx = oncehttp.WithOperation(ctx, ref)
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, s.supplier+"/v1/orders", bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "application/json")
	s.authorize(req)
	return req, nil
}

// operationID returns the ID that an order's write has in the journal, or will have.
// Nothing is sent.
func (s *service) operationID(ctx context.Context, ref string) (string, error) {
	req, err := s.orderRequest(ctx, ref)
	if err != nil {
		return "", err
	}
	// Preview also returns the error that a send would, as for a write in doubt. The ID
	// is good all the same.
	preview, err := s.transport.Preview(req)
	if preview.ID == "" {
		return "", fmt.Errorf("the write has no ID: %w", err)
	}
	return preview.ID, nil
}

// getJSON reads the supplier's 200 for a path into v.
func (s *service) getJSON(ctx context.Context, path string, v any) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, s.supplier+path, nil)
	if err != nil {
		return err
	}
	s.authorize(req)
	resp, err := s.client.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return fmt.Errorf("GET %s gave %s", path, resp.Status)
	}
	return json.NewDecoder(resp.Body).Decode(v)
}

func (s *service) job(ctx context.Context, location string) (supplierJob, error) {
	// The request carries our token, so it goes only to the supplier.
	if !strings.HasPrefix(location, "/v1/jobs/") {
		return supplierJob{}, fmt.Errorf("the 202 points to %q, which is not a job", location)
	}
	var job supplierJob
	err := s.getJSON(ctx, location, &job)
	return job, err
}

// lookup asks the supplier about an order that is in doubt. ErrNotFound leads to a
// second send, so only an empty list earns it. A failed search is just an error.
func (s *service) lookup(ctx context.Context, op oncehttp.Operation) (*http.Response, error) {
	var page struct{ Data []json.RawMessage }
	err := s.getJSON(ctx, "/v1/orders?ref="+url.QueryEscape(op.Name), &page)
	switch {
	case err != nil:
		return nil, err
	case page.Data == nil:
		return nil, errors.New("the search gave no list")
	case len(page.Data) == 0:
		return nil, oncehttp.ErrNotFound
	case readSupplierOrder(page.Data[0]).Ref != op.Name:
		return nil, errors.New("the search ignored its filter")
	}
	return asResponse(page.Data[0]), nil
}

// asResponse makes the answer that was lost, for the journal to keep.
func asResponse(order []byte) *http.Response {
	return &http.Response{
		StatusCode: http.StatusOK,
		Header:     http.Header{"Content-Type": {"application/json"}},
		Body:       io.NopCloser(bytes.NewReader(order)),
	}
}
