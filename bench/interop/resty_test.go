package interop

import (
	"context"
	"errors"
	"net/http"
	"testing"

	"github.com/go-resty/resty/v2"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

type created struct{ ID string }

// restyOrder posts through a new resty client that retries errors and 5xx itself.
func restyOrder(ctx context.Context, cfg oncehttp.Config, url string) (string, oncehttp.Result, error) {
	client, err := oncehttp.NewClient(cfg)
	if err != nil {
		return "", oncehttp.Result{}, err
	}
	var out created
	body := map[string]int{"amount": 100}
	rc := resty.NewWithClient(client).SetRetryCount(3).AddRetryCondition(failed)
	resp, err := rc.R().SetContext(ctx).SetBody(body).SetResult(&out).Post(url)
	result, _ := oncehttp.ResultOf(resp.RawResponse)
	return out.ID, result, err
}

func failed(r *resty.Response, err error) bool {
	return err != nil || r.StatusCode() >= http.StatusInternalServerError
}

func restyJob(ctx context.Context, journal *oncehttp.Journal, url string) (string, error) {
	id, _, err := restyOrder(ctx, oncehttp.Config{Journal: journal}, url)
	return id, err
}

func TestRestyLostAnswersMakeOneEffect(t *testing.T) {
	for name, tt := range map[string]struct {
		ctx      context.Context
		retry    oncehttp.RetryPolicy
		attempts int // of the last call
	}{
		"we retry":               {t.Context(), quickRetries, 3},
		"resty retries, named":   {named(t.Context()), noRetries, 1},
		"resty retries, unnamed": {t.Context(), noRetries, 1},
	} {
		t.Run(name, func(t *testing.T) {
			srv := newSandbox(t, oncehttptest.DropAfterCommit, oncehttptest.ErrorAfterCommit)
			id, result, err := restyOrder(tt.ctx, oncehttp.Config{Journal: newJournal(t), Retry: tt.retry}, srv.URL)
			must(t, err)
			equal(t, "ID", id, soleEffect(t, srv.API).ID)
			equal(t, "requests", srv.Requests(), 3)
			equal(t, "attempts", result.Attempts, tt.attempts)
			equal(t, "Replayed", result.Replayed, true)
		})
	}
}

func TestRestyNamedWriteSurvivesARestart(t *testing.T) {
	r := newRestart(t, "resty", "order-42")
	r.killAfterCommit()
	equal(t, "ID from the server's replay", r.rerun(), "res_1")
	equal(t, "ID from the journal", r.rerun(), "res_1")
	r.checkOneEffect()
}

func TestRestyUnnamedWriteSurvivesARestart(t *testing.T) {
	r := newRestart(t, "resty", "")
	r.killAfterCommit()
	equal(t, "ID", r.rerun(), "res_1")
	r.checkOneEffect()
}

func TestOnlyANameStopsRestyRepeatingAnUnprotectedWrite(t *testing.T) {
	cfg := oncehttp.Config{Journal: newJournal(t), Profile: profile.Generic()}
	cfg.Profile.Routes = []profile.Route{}

	srv := newSandbox(t, oncehttptest.DropAfterCommit)
	if _, _, err := restyOrder(named(t.Context()), cfg, srv.URL); !errors.Is(err, oncehttp.ErrInDoubt) {
		t.Errorf("error = %v, want ErrInDoubt", err)
	}
	equal(t, "effects with a name", srv.EffectCount(), 1)

	srv = newSandbox(t, oncehttptest.DropAfterCommit)
	_, _, err := restyOrder(t.Context(), cfg, srv.URL)
	must(t, err)
	equal(t, "effects without", srv.EffectCount(), 2)
}
