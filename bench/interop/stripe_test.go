package interop

import (
	"context"
	"errors"
	"testing"

	"github.com/stripe/stripe-go/v85"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

func stripeConfig(journal *oncehttp.Journal) oncehttp.Config {
	return oncehttp.Config{Journal: journal, Profile: profile.Stripe(), ReplaceKeys: true}
}

func newStripe(cfg oncehttp.Config, backend stripe.BackendConfig) (*stripe.Client, error) {
	const apiKey = "sk_test_loopback"
	client, err := oncehttp.NewClient(cfg)
	if err != nil {
		return nil, err
	}
	backend.HTTPClient = client
	sc := stripe.NewClient(apiKey, stripe.WithBackends(stripe.NewBackendsWithConfig(&backend)))
	return sc, nil
}

// pay creates a payment through a new stripe-go client, whose own retries are on.
// An empty key leaves the SDK to make one up.
func pay(ctx context.Context, cfg oncehttp.Config, url string, amount int64, key string) (string, error) {
	sc, err := newStripe(cfg, stripe.BackendConfig{
		URL:               new(url),
		EnableTelemetry:   new(false),
		MaxNetworkRetries: new(int64(2)),
		LeveledLogger:     &stripe.LeveledLogger{Level: stripe.LevelNull},
	})
	if err != nil {
		return "", err
	}
	params := &stripe.PaymentIntentCreateParams{
		Amount: new(amount), Currency: new("eur"),
		Metadata: map[string]string{"order": "42", "shop": "7", "till": "3"},
	}
	if key != "" {
		params.SetIdempotencyKey(key)
	}
	intent, err := sc.V1PaymentIntents.Create(ctx, params)
	if err != nil {
		return "", err
	}
	return intent.ID, nil
}

func stripeJob(ctx context.Context, journal *oncehttp.Journal, url string) (string, error) {
	return pay(ctx, stripeConfig(journal), url, 100, "")
}

func stripeJobWithSDKKeys(ctx context.Context, journal *oncehttp.Journal, url string) (string, error) {
	cfg := stripeConfig(journal)
	cfg.ReplaceKeys = false
	return pay(ctx, cfg, url, 100, "")
}

func TestStripeLostAnswerMakesOneEffect(t *testing.T) {
	for name, tt := range map[string]struct {
		retry          oncehttp.RetryPolicy
		replace, named bool
	}{
		"we retry":                       {retry: quickRetries, replace: true},
		"the SDK retries under our key":  {retry: noRetries, replace: true},
		"the SDK retries under its key":  {retry: noRetries},
		"the SDK retries a named one":    {retry: noRetries, replace: true, named: true},
		"a name wins over the SDK's key": {retry: noRetries, named: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel() // stripe-go waits half a second to retry
			srv := newSandbox(t, oncehttptest.DropAfterCommit)
			ctx := t.Context()
			cfg := stripeConfig(newJournal(t))
			cfg.Retry = tt.retry
			cfg.ReplaceKeys = tt.replace
			if tt.named {
				ctx = named(ctx)
			}
			id, err := pay(ctx, cfg, srv.URL, 100, "")
			must(t, err)
			effect := soleEffect(t, srv.API)
			op := soleOperation(t, cfg.Journal)
			equal(t, "ID", id, effect.ID)
			equal(t, "requests", srv.Requests(), 2)
			equal(t, "state", op.State, oncehttp.Done)
			equal(t, "the server's key", effect.Key, op.Key)
		})
	}
}

func TestStripeNamedWriteSurvivesARestart(t *testing.T) {
	for _, job := range []string{"stripe", "stripe, its own key"} {
		t.Run(job, func(t *testing.T) {
			r := newRestart(t, job, "order-42")
			r.killAfterCommit()
			equal(t, "ID from the server's replay", r.rerun(), "res_1")
			equal(t, "ID from the journal", r.rerun(), "res_1")
			r.checkOneEffect()
		})
	}
}

func TestStripeUnnamedWriteSurvivesARestartOnlyWithReplaceKeys(t *testing.T) {
	r := newRestart(t, "stripe", "")
	r.killAfterCommit()
	equal(t, "ID", r.rerun(), "res_1")
	r.checkOneEffect()

	r = newRestart(t, "stripe, its own key", "")
	r.killAfterCommit()
	r.rerun()
	equal(t, "effects under the SDK's keys", r.EffectCount(), 2)
}

func TestStripeKeyOfYourOwnIsSentUnlessReplaced(t *testing.T) {
	for _, replace := range []bool{false, true} {
		srv := newSandbox(t)
		cfg := stripeConfig(newJournal(t))
		cfg.ReplaceKeys = replace
		_, err := pay(t.Context(), cfg, srv.URL, 100, "mine")
		must(t, err)
		key := soleEffect(t, srv.API).Key
		if replace && key == "mine" {
			t.Errorf("with ReplaceKeys, the server's key = %q, want another", key)
		}
		if !replace {
			equal(t, "the server's key", key, "mine")
		}
	}
}

func TestStripePassesOnAConflict(t *testing.T) {
	t.Parallel()
	srv := newSandbox(t)
	cfg := stripeConfig(newJournal(t))
	_, err := pay(named(t.Context()), cfg, srv.URL, 100, "")
	must(t, err)
	if _, err = pay(named(t.Context()), cfg, srv.URL, 999, ""); !errors.Is(err, oncehttp.ErrConflict) {
		t.Errorf("error = %v, want ErrConflict", err)
	}
	equal(t, "requests", srv.Requests(), 1)
}

func TestStripePassesOnDoubt(t *testing.T) {
	t.Parallel()
	drop := oncehttptest.DropAfterCommit
	srv := newSandbox(t, drop, drop, drop)
	cfg := stripeConfig(newJournal(t))
	cfg.Retry = noRetries
	if _, err := pay(named(t.Context()), cfg, srv.URL, 100, ""); !errors.Is(err, oncehttp.ErrInDoubt) {
		t.Errorf("error = %v, want ErrInDoubt", err)
	}
	equal(t, "requests", srv.Requests(), 3)
	equal(t, "effects", srv.EffectCount(), 1)
}

// The SDK turns an error response into its own error, which has no Result.
func TestStripeErrorResponseLeavesItsDoubtInTheJournal(t *testing.T) {
	t.Parallel()
	fail := oncehttptest.ErrorAfterCommit
	srv := newSandbox(t, fail, fail, fail)
	cfg := stripeConfig(newJournal(t))
	cfg.Retry = noRetries
	if _, err := pay(named(t.Context()), cfg, srv.URL, 100, ""); err == nil || errors.Is(err, oncehttp.ErrInDoubt) {
		t.Errorf("error = %v, want the SDK's own", err)
	}
	equal(t, "state", soleOperation(t, cfg.Journal).State, oncehttp.Pending)
	id, err := pay(named(t.Context()), cfg, srv.URL, 100, "")
	must(t, err)
	equal(t, "ID", id, soleEffect(t, srv.API).ID)
}
