package dialects

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

// This file runs the code of docs/providers.md.

func newBanklyzeClient(journal *oncehttp.Journal) (*http.Client, error) {
	return oncehttp.NewClient(oncehttp.Config{Journal: journal, Profile: profile.Banklyze()})
}

func createDeal(ctx context.Context, client *http.Client, baseURL, apiKey, applicationID, deal string) (*http.Response, error) {
	ctx = oncehttp.WithOperation(ctx, "application-"+applicationID)
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, baseURL+"/v1/deals", strings.NewReader(deal))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("X-API-Key", apiKey)
	return client.Do(req)
}

func newBankedClient(journal *oncehttp.Journal) (*http.Client, error) {
	return oncehttp.NewClient(oncehttp.Config{Journal: journal, Profile: profile.Banked()})
}

func createPayment(ctx context.Context, client *http.Client, url, authorization, orderID, payment string) (*http.Response, error) {
	ctx = oncehttp.WithOperation(ctx, "order-"+orderID)
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, url, strings.NewReader(payment))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("Authorization", authorization)
	return client.Do(req)
}

func newBalamClient(journal *oncehttp.Journal) (*http.Client, error) {
	return oncehttp.NewClient(oncehttp.Config{Journal: journal, Profile: profile.Balam()})
}

func createPayout(ctx context.Context, client *http.Client, baseURL, token, apiKey, invoiceID, payout string) (*http.Response, error) {
	ctx = oncehttp.WithOperation(ctx, "invoice-"+invoiceID)
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, baseURL+"/v1/payouts", strings.NewReader(payout))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("Authorization", "Bearer "+token)
	req.Header.Set("X-API-Key", apiKey)
	return client.Do(req)
}

func newLendWorksClient(journal *oncehttp.Journal) (*http.Client, error) {
	return oncehttp.NewClient(oncehttp.Config{Journal: journal, Profile: profile.LendWorks()})
}

func createLead(ctx context.Context, client *http.Client, baseURL, apiKey, enquiryID, lead string) (*http.Response, error) {
	ctx = oncehttp.WithOperation(ctx, "enquiry-"+enquiryID)
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, baseURL+"/v1/leads", strings.NewReader(lead))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("Authorization", "Bearer "+apiKey)
	return client.Do(req)
}

func newAccountsClient(journal *oncehttp.Journal) (*http.Client, error) {
	return oncehttp.NewClient(oncehttp.Config{Journal: journal, Profile: profile.Accounts()})
}

func createTransfer(ctx context.Context, client *http.Client, url, token, transferID, transfer string) (*http.Response, error) {
	ctx = oncehttp.WithOperation(ctx, "transfer-"+transferID)
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, url, strings.NewReader(transfer))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("Authorization", "Bearer "+token)
	return client.Do(req)
}

func outcome(resp *http.Response, err error) string {
	switch {
	case errors.Is(err, oncehttp.ErrConflict):
		return "conflict" // The name already belongs to a different request.
	case errors.Is(err, oncehttp.ErrInDoubt):
		return "in doubt" // Make the same call again later.
	case err != nil:
		return "failed" // The error says why. The same call is always safe to make again.
	}
	defer resp.Body.Close()

	result, _ := oncehttp.ResultOf(resp)
	switch {
	case result.Done:
		return "done"
	case result.InDoubt:
		return "in doubt"
	}
	return "rejected" // The response says why.
}

// A pastedWrite sends a body to a server, always under the same name.
type pastedWrite func(client *http.Client, base, body string) (*http.Response, error)

func TestTheManualsWritesTakeEffectOnce(t *testing.T) {
	ctx := t.Context()
	for dialect, api := range map[oncehttptest.Dialect]struct {
		newClient func(*oncehttp.Journal) (*http.Client, error)
		write     pastedWrite
	}{
		oncehttptest.Banklyze: {newBanklyzeClient, func(c *http.Client, base, body string) (*http.Response, error) {
			return createDeal(ctx, c, base, "api-key", "42", body)
		}},
		oncehttptest.Banked: {newBankedClient, func(c *http.Client, base, body string) (*http.Response, error) {
			return createPayment(ctx, c, base+oncehttptest.Banked.Path(), "Bearer token", "42", body)
		}},
		oncehttptest.Balam: {newBalamClient, func(c *http.Client, base, body string) (*http.Response, error) {
			return createPayout(ctx, c, base, "bearer-token", "api-key", "42", body)
		}},
		oncehttptest.LendWorks: {newLendWorksClient, func(c *http.Client, base, body string) (*http.Response, error) {
			return createLead(ctx, c, base, "api-key", "42", body)
		}},
		oncehttptest.Accounts: {newAccountsClient, func(c *http.Client, base, body string) (*http.Response, error) {
			return createTransfer(ctx, c, base+oncehttptest.Accounts.Path(), "bearer-token", "42", body)
		}},
	} {
		t.Run(string(dialect), func(t *testing.T) {
			t.Parallel()
			s := rig.NewSandbox(t, dialect, rig.H1)
			client := rig.Must(api.newClient(s.Journal))
			defer client.CloseIdleConnections()
			send := func(body string) string { return outcome(api.write(client, s.URL, body)) }

			rig.Equal(t, "a malformed body", send("{"), "rejected")
			s.Inject(oncehttptest.DropAfterCommit)
			rig.Equal(t, "its correction, whose first answer is lost", send(rig.Deal), "done")

			defer s.SendsNothing()()
			rig.Equal(t, "a repeat", send(rig.Deal), "done")
			rig.Equal(t, "a changed body", send(rig.Edited), "conflict")
			s.WantEffects(1)
		})
	}
}
