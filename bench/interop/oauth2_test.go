package interop

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/oauth2"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

const (
	tokenPrefix   = "s3cr3t-"
	tokenVariable = "INTEROP_TOKEN"
)

// rotating gives out each of its tokens once.
type rotating []string

func (r *rotating) Token() (*oauth2.Token, error) {
	if len(*r) == 0 {
		return nil, errors.New("no token to be had")
	}
	token := &oauth2.Token{AccessToken: tokenPrefix + (*r)[0]}
	*r = (*r)[1:]
	return token, nil
}

func sameAccount(api *oncehttptest.API) {
	api.SameTenant(tokenPrefix+"a", tokenPrefix+"b", tokenPrefix+"c")
}

func scopeOf(account string) func(*http.Request) string {
	return func(*http.Request) string { return account }
}

// A layering puts tokens and a Transport together.
type layering func(oauth2.TokenSource, oncehttp.Config) (*http.Client, error)

func tokensAbove(tokens oauth2.TokenSource, cfg oncehttp.Config) (*http.Client, error) {
	transport, err := oncehttp.NewTransport(nil, cfg)
	return &http.Client{Transport: &oauth2.Transport{Source: tokens, Base: transport}}, err
}

// unsent says that a request for which there is no token has not left.
type unsent struct{ oauth2.TokenSource }

func (s unsent) Token() (*oauth2.Token, error) {
	token, err := s.TokenSource.Token()
	if err != nil {
		return nil, fmt.Errorf("%w: %w", oncehttp.ErrNotSent, err)
	}
	return token, nil
}

func tokensBelow(tokens oauth2.TokenSource, cfg oncehttp.Config) (*http.Client, error) {
	return oncehttp.Wrap(&http.Client{Transport: &oauth2.Transport{Source: unsent{tokens}}}, cfg)
}

func oauthJob(layer layering) job {
	return func(ctx context.Context, journal *oncehttp.Journal, url string) (string, error) {
		client, err := layer(&rotating{os.Getenv(tokenVariable)}, oncehttp.Config{Journal: journal, Scope: scopeOf("acme")})
		if err != nil {
			return "", err
		}
		got, err := post(ctx, client, url, order)
		if err != nil {
			return "", err
		}
		var out created
		err = json.Unmarshal([]byte(got.body), &out)
		return out.ID, err
	}
}

func postWithTokens(t *testing.T, layer layering, cfg oncehttp.Config, url string, tokens ...string) (reply, error) {
	t.Helper()
	client, err := layer(new(rotating(tokens)), cfg)
	must(t, err)
	return post(named(t.Context()), client, url, order)
}

// checkNoToken searches the journal and the files beside it, such as its log.
func checkNoToken(t *testing.T, path string) {
	t.Helper()
	var all []byte
	must(t, filepath.WalkDir(filepath.Dir(path), func(name string, entry os.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(name)
		all = append(all, data...)
		return err
	}))
	if !bytes.Contains(all, []byte("order-42")) {
		t.Errorf("the journal's %d bytes lack the name order-42, so this search would miss a token too", len(all))
	}
	if at := bytes.Index(all, []byte(tokenPrefix)); at >= 0 {
		t.Errorf("the journal holds %.40q, want no token", all[at:])
	}
}

func TestOnlyTokensBelowRotateBetweenAttempts(t *testing.T) {
	for name, tt := range map[string]struct {
		layer  layering
		status int
		effect int
	}{
		"below": {tokensBelow, http.StatusCreated, 1},
		"above": {tokensAbove, http.StatusUnauthorized, 0},
	} {
		t.Run(name, func(t *testing.T) {
			// The first token expires while its attempt fails.
			srv := newSandbox(t, oncehttptest.ErrorBeforeCommit)
			sameAccount(srv.API)
			srv.SetCheck(func(r *http.Request, _ []byte) *oncehttptest.Refusal {
				if r.Header.Get("Authorization") == "Bearer "+tokenPrefix+"a" {
					return &oncehttptest.Refusal{Status: http.StatusUnauthorized}
				}
				return nil
			})
			cfg := oncehttp.Config{Journal: newJournal(t), Retry: quickRetries, Scope: scopeOf("acme")}
			got, err := postWithTokens(t, tt.layer, cfg, srv.URL, "a", "b")
			must(t, err)
			equal(t, "status", got.status, tt.status)
			equal(t, "effects", srv.EffectCount(), tt.effect)

			again, err := postWithTokens(t, tt.layer, cfg, srv.URL, "c")
			must(t, err)
			equal(t, "Done", again.Done, true)
			equal(t, "the server's key", soleEffect(t, srv.API).Key, got.Key)
		})
	}
}

func TestLostAnswerUnderANewTokenMakesOneEffect(t *testing.T) {
	srv := newSandbox(t, oncehttptest.DropAfterCommit)
	sameAccount(srv.API)
	got, err := postWithTokens(t, tokensBelow, oncehttp.Config{Journal: newJournal(t), Retry: quickRetries}, srv.URL, "a", "b")
	must(t, err)
	equal(t, "Replayed", got.Replayed, true)
	equal(t, "effects", srv.EffectCount(), 1)
}

func TestTokenRotatesAcrossARestartAndIsNeverStored(t *testing.T) {
	for _, job := range []string{"oauth2 above", "oauth2 below"} {
		t.Run(job, func(t *testing.T) {
			r := newRestart(t, job, "order-42")
			sameAccount(r.API)
			r.killAfterCommit(tokenVariable + "=a")
			checkNoToken(t, r.journal) // while pending, with the request stored
			equal(t, "ID from the server's replay", r.rerun(tokenVariable+"=b"), "res_1")
			equal(t, "ID from the journal", r.rerun(tokenVariable+"=c"), "res_1")
			checkNoToken(t, r.journal)
			r.checkOneEffect()
		})
	}
}

func TestTokensAboveNeedAScopeOnceTheWindowHasClosed(t *testing.T) {
	for _, account := range []string{"acme", ""} {
		srv := newSandbox(t)
		sameAccount(srv.API)
		journal, err := oncehttp.OpenJournal(journalPath(t), oncehttp.WithClock(srv.Now))
		must(t, err)
		t.Cleanup(func() { must(t, journal.Close()) })
		cfg := oncehttp.Config{Journal: journal, Scope: scopeOf(account)}
		_, err = postWithTokens(t, tokensAbove, cfg, srv.URL, "a")
		must(t, err)

		srv.Advance(oncehttptest.Generic.Window())
		got, err := postWithTokens(t, tokensAbove, cfg, srv.URL, "b")
		if account == "" {
			if err == nil {
				t.Errorf("with no scope: got %+v, want an error", got)
			}
			equal(t, "FromJournal with no scope", got.FromJournal, false)
		} else {
			must(t, err)
			equal(t, "FromJournal with a scope", got.FromJournal, true)
		}
		equal(t, "requests", srv.Requests(), 1)
	}
}

func TestTokensBelowNeedAScopeToTellAccountsApart(t *testing.T) {
	for name, tt := range map[string]struct {
		first, second string
		effects       int
	}{
		"with scopes": {"acme", "zenith", 2},
		"without":     {"", "", 1},
	} {
		t.Run(name, func(t *testing.T) {
			srv := newSandbox(t)
			journal := newJournal(t)
			_, err := postWithTokens(t, tokensBelow, oncehttp.Config{Journal: journal, Scope: scopeOf(tt.first)}, srv.URL, "acme")
			must(t, err)
			_, err = postWithTokens(t, tokensBelow, oncehttp.Config{Journal: journal, Scope: scopeOf(tt.second)}, srv.URL, "zenith")
			must(t, err)
			equal(t, "effects", srv.EffectCount(), tt.effects)
		})
	}
}

func TestMissingTokenBelowIsDoubtUnlessMarkedNotSent(t *testing.T) {
	unmarked := func(tokens oauth2.TokenSource, cfg oncehttp.Config) (*http.Client, error) {
		return oncehttp.Wrap(&http.Client{Transport: &oauth2.Transport{Source: tokens}}, cfg)
	}
	for name, tt := range map[string]struct {
		layer layering
		want  error
		state oncehttp.State
	}{
		"marked":   {tokensBelow, oncehttp.ErrNotSent, oncehttp.Rejected},
		"unmarked": {unmarked, oncehttp.ErrInDoubt, oncehttp.Pending},
	} {
		t.Run(name, func(t *testing.T) {
			srv := newSandbox(t)
			cfg := oncehttp.Config{Journal: newJournal(t), Retry: quickRetries}
			if _, err := postWithTokens(t, tt.layer, cfg, srv.URL); !errors.Is(err, tt.want) {
				t.Errorf("error = %v, want %v", err, tt.want)
			}
			equal(t, "state", soleOperation(t, cfg.Journal).State, tt.state)
			equal(t, "requests", srv.Requests(), 0)
		})
	}
}
