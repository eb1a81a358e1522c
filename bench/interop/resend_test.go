package interop

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"testing"

	"github.com/resend/resend-go/v3"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/profile"
)

func newResend(cfg oncehttp.Config, baseURL string) (*resend.Client, error) {
	const apiKey = "re_loopback"
	cfg.Profile = profile.Resend()
	cfg.Keys = oncehttp.CallerKeys()
	client, err := oncehttp.NewClient(cfg)
	if err != nil {
		return nil, err
	}
	mail := resend.NewCustomClient(client, apiKey)
	mail.BaseURL, err = url.Parse(baseURL)
	return mail, err
}

func receipt(amount int) *resend.SendEmailRequest {
	return &resend.SendEmailRequest{From: "shop@example.com", To: []string{"buyer@example.com"}, Subject: fmt.Sprint("You paid ", amount)}
}

func sendReceipt(ctx context.Context, cfg oncehttp.Config, url string, amount int) (string, error) {
	mail, err := newResend(cfg, url)
	if err != nil {
		return "", err
	}
	sent, err := mail.Emails.SendWithContext(ctx, receipt(amount))
	if err != nil {
		return "", err
	}
	return sent.Id, nil
}

func resendFront(sandbox http.Handler) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("POST /emails", func(w http.ResponseWriter, r *http.Request) {
		if id, ok := commit(sandbox, w, r, r.Header.Get("Idempotency-Key"), bodyOf(r)); ok {
			answerJSON(w, http.StatusOK, `{"id":%q}`, id)
		}
	})
	return mux
}

func TestResendKeyFromBeforeTheJournalHoldsOnlyWithCallerKeys(t *testing.T) {
	api, url := front(resendFront).serve(t)
	mail, err := newResend(oncehttp.Config{Journal: newJournal(t)}, url)
	must(t, err)
	plain := resend.NewCustomClient(&http.Client{}, mail.ApiKey)
	plain.BaseURL = mail.BaseURL
	email := receipt(100)
	options := &resend.SendEmailOptions{IdempotencyKey: "receipt/42"}
	_, err = plain.Emails.SendWithOptions(t.Context(), email, options)
	must(t, err)

	ctx, result := oncehttp.Track(oncehttp.WithOperation(t.Context(), "receipt-42"))
	sent, err := mail.Emails.SendWithOptions(ctx, email, options)
	must(t, err)
	equal(t, "ID", sent.Id, soleEffect(t, api).ID)
	equal(t, "Done", result().Done, true)
	equal(t, "Key", result().Key, "receipt/42")

	client, err := oncehttp.NewClient(oncehttp.Config{Journal: newJournal(t), Profile: profile.Resend()})
	must(t, err)
	mail = resend.NewCustomClient(client, mail.ApiKey)
	mail.BaseURL = plain.BaseURL
	_, err = mail.Emails.SendWithOptions(ctx, email, options)
	must(t, err)
	equal(t, "emails once a name has replaced the key", api.EffectCount(), 2)
}
