package tests

import (
	"context"
	"io"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

// A fieldRig writes or reads the operations that need the fields of a later format.
type fieldRig struct {
	*rig.Script
	answer atomic.Pointer[http.HandlerFunc]
}

func newFieldRig(t *testing.T, kind, path string) *fieldRig {
	f := new(fieldRig)
	f.Script = newFixtureRig(t, kind, path, func(w http.ResponseWriter, r *http.Request) { (*f.answer.Load())(w, r) })
	return f
}

// send makes a call that the server answers this way, if it arrives.
func (f *fieldRig) send(answer http.HandlerFunc, name, body string, header ...string) rig.Reply {
	f.answer.Store(&answer)
	return f.Send(name, body, header...)
}

func (f *fieldRig) use(p profile.Profile, path string) {
	f.Target = "http://api.example.com" + path
	f.Configure(func(c *oncehttp.Config) {
		c.Profile = p
		c.Keys = nil
		c.Lookup = nil
		c.Formerly = nil
	})
}

func (f *fieldRig) operation(name string) oncehttp.Operation {
	return f.List(oncehttp.Filter{Name: name})[0]
}

var (
	gatewayDown    = rig.Says(http.StatusBadGateway, "")
	gatewayRefuses = rig.Says(http.StatusBadRequest, `{"code":"date_has_passed"}`)
	storedFailure  = rig.Says(http.StatusInternalServerError, "", "Idempotent-Replayed", "true")
)

func byAction() profile.Profile {
	p := profile.Generic()
	p.Name = "by-action"
	p.ActionHeader = "X-Amz-Target"
	return p
}

// A fieldCase leaves an operation behind, and later does what only its field allows.
type fieldCase struct {
	name        string
	profile     profile.Profile
	path        string
	leave, read func(f *fieldRig, name string)
}

// fieldSets are the cases that each format has added, and their fixtures' suffix.
var fieldSets = []struct {
	since  int
	suffix string
	cases  []fieldCase
}{
	{2, "-fields", fieldCases},
	{3, "-standing", standingCases},
}

var fieldCases = []fieldCase{
	{"correctable", profile.Accounts(), "/accounts/1/payments", func(f *fieldRig, name string) {
		f.send(gatewayDown, name, rig.Deal).Is(502)
		f.send(gatewayRefuses, name, rig.Deal).Is(400)
	}, func(f *fieldRig, name string) {
		key := f.operation(name).Key
		rig.Equal(f.T, "the correction's key", f.send(rig.Created, name, rig.Edited).Succeeds().Key, key)
	}},
	{"corrected", profile.Generic(), "/v1/deals", func(f *fieldRig, name string) {
		f.send(gatewayDown, name, rig.Deal).Is(502)
		f.send(gatewayRefuses, name, rig.Deal).Is(400)
		f.send(gatewayDown, name, rig.Edited).Is(502)
	}, func(f *fieldRig, name string) {
		replay := rig.Says(http.StatusCreated, `{"id":"deal_1"}`, "Idempotent-Replayed", "true")
		rig.Equal(f.T, "Local", f.send(replay, name, rig.Edited).Conflicts().Local, false)
	}},
	{"blanked", profile.Generic(), "/v1/deals", func(f *fieldRig, name string) {
		f.send(rig.Says(http.StatusCreated, `{"id":"card_1","cvc":"314"}`), name, rig.Deal).Succeeds()
	}, func(f *fieldRig, name string) {
		rig.ErrorContains(f.T, "when asking fails", f.send(gatewayDown, name, rig.Deal).Err, "the write is done")
		// With no profile the server is not asked, so the journal gives what it has.
		f.Declare(profile.Profile{})
		got := f.send(gatewayDown, name, rig.Deal).Succeeds()
		rig.Equal(f.T, "Redacted", got.Redacted, true)
		rig.Equal(f.T, "body", got.Body, `{"id":"card_1","cvc":"REDACTED"}`)
	}},
	{"action", byAction(), "/", func(f *fieldRig, name string) {
		f.send(rig.Created, name, rig.Deal, "X-Amz-Target", "Deals.Put").Succeeds()
	}, func(f *fieldRig, name string) {
		rig.Equal(f.T, "the same action", f.send(gatewayDown, name, rig.Deal, "X-Amz-Target", "Deals.Put").Succeeds().FromJournal, true)
		rig.Equal(f.T, "another", f.send(rig.Created, name, rig.Deal, "X-Amz-Target", "Deals.Delete").Succeeds().FromJournal, false)
	}},
	{"selector", profile.Generic(), "/", func(f *fieldRig, name string) {
		f.send(rig.Created, name, rig.Deal, "X-Amz-Target", "Deals.Put").Succeeds()
	}, func(f *fieldRig, name string) {
		f.send(gatewayDown, name, rig.Deal, "X-Amz-Target", "Deals.Put").Succeeds()
		_ = f.send(rig.Created, name, rig.Deal, "X-Amz-Target", "Deals.Delete").Conflicts()
	}},
	{"key in the body", profile.Square(), "/v2/payments", func(f *fieldRig, name string) {
		f.send(gatewayDown, name, `{"amount":1.50}`).Is(502)
	}, func(f *fieldRig, name string) {
		key := f.operation(name).Key
		f.send(rig.Created, name, `{"idempotency_key":"another","amount":1.50}`).Succeeds()
		rig.Equal(f.T, "body", f.Requests()[len(f.Requests())-1].Body, `{"amount":1.50,"idempotency_key":"`+key+`"}`)
	}},
	{"reissued", profile.Generic(), "/v1/deals", func(f *fieldRig, name string) {
		id := f.send(rig.Says(http.StatusPaymentRequired, ""), name, rig.Deal).Is(402).ID
		rig.Equal(f.T, "Reissue", f.Journal.Reissue(f.T.Context(), id), nil)
	}, func(f *fieldRig, name string) {
		key := f.operation(name).Key
		rig.NotEqual(f.T, "the next key", f.send(rig.Created, name, rig.Deal).Succeeds().Key, key)
	}},
	{"stored failure", profile.Generic(), "/v1/deals", func(f *fieldRig, name string) {
		f.send(storedFailure, name, rig.Deal).Is(500)
	}, func(f *fieldRig, name string) {
		op := f.operation(name)
		rig.Equal(f.T, "ResolveRejected", f.Journal.ResolveRejected(f.T.Context(), op.ID), nil)
		rig.NotEqual(f.T, "the next key", f.send(rig.Created, name, rig.Deal).Succeeds().Key, op.Key)
	}},
	{"looked up", profile.Generic(), "/v1/deals", func(f *fieldRig, name string) {
		f.Configure(func(c *oncehttp.Config) {
			c.Lookup = func(context.Context, oncehttp.Operation) (*http.Response, error) {
				return &http.Response{Body: io.NopCloser(strings.NewReader(`{"id":"card_1","cvc":"314"}`))}, nil
			}
		})
		rig.Equal(f.T, "LookedUp", f.send(storedFailure, name, rig.Deal).Succeeds().LookedUp, true)
	}, func(f *fieldRig, name string) {
		rig.Equal(f.T, "attempts to get the blanked value", f.send(rig.Created, name, rig.Deal).Succeeds().Attempts, 0)
	}},
	{"last sent", profile.Keyless(), "/v1/orders", func(f *fieldRig, name string) {
		f.send(gatewayDown, name, rig.Deal).Is(502)
	}, func(f *fieldRig, name string) {
		f.Configure(func(c *oncehttp.Config) {
			c.Lookup = func(context.Context, oncehttp.Operation) (*http.Response, error) { return nil, oncehttp.ErrNotFound }
		})
		ctx, result := oncehttp.Track(oncehttp.WithOperation(f.T.Context(), name))
		_ = f.Do(f.Request(name, rig.Deal).WithContext(ctx)).Fails(oncehttp.ErrInDoubt)
		rig.Equal(f.T, "the wait until its absence is believed", result().RetryAfter, 10*time.Minute)
	}},
}

// fillFields writes a journal for each set of cases, and a text file with what it holds.
func fillFields(t *testing.T, dir, kind string) {
	for _, set := range fieldSets {
		f := newFieldRig(t, kind, filepath.Join(t.TempDir(), "ops.db"))
		for _, tc := range set.cases {
			f.use(tc.profile, tc.path)
			tc.leave(f, tc.name)
		}
		out := filepath.Join(dir, kind+set.suffix)
		rig.ExecSQL(t, f.Path, "VACUUM INTO '"+out+".db'")
		rig.WriteFile(t, out+".txt", []byte(inventory(&f.Rig)))
	}
}

func checkFields(t *testing.T, dir, kind string) {
	for _, set := range fieldSets {
		if formatOf(dir) < set.since {
			continue
		}
		fixture := filepath.Join(dir, kind+set.suffix)
		f := newFieldRig(t, kind, restore(t, "sqlite", fixture))
		rig.Equal(t, "operations", inventory(&f.Rig), string(rig.Must(os.ReadFile(fixture+".txt"))))
		for _, tc := range set.cases {
			t.Run(tc.name, func(t *testing.T) {
				f.T = t
				f.use(tc.profile, tc.path)
				tc.read(f, tc.name)
			})
		}
	}
}

// formatOf returns the format of the fixtures in dir. Any folder but formatN has just
// been written, and so has the newest.
func formatOf(dir string) int {
	number, ok := strings.CutPrefix(filepath.Base(dir), "format")
	if !ok {
		return math.MaxInt
	}
	return rig.Must(strconv.Atoi(number))
}
