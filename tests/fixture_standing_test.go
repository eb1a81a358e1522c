package tests

import (
	"net/http"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

const halfFailed = `{"errors":true,"items":[{"index":{"status":201}},{"index":{"status":400,"error":{"type":"invalid"}}}]}`

var declined = rig.Says(http.StatusPaymentRequired, "")

// standingCases need the fields of format 3.
var standingCases = []fieldCase{
	{
		name: "abandoned", profile: profile.Generic(), path: "/v1/deals",
		leave: func(f *fieldRig, name string) {
			id := f.send(gatewayDown, name, rig.Deal).Is(502).ID
			rig.NoError(f.T, "Abandon", f.Journal.Abandon(f.T.Context(), id))
		},
		read: func(f *fieldRig, name string) {
			rig.Equal(f.T, "Skip", f.operation(name).Skip, oncehttp.SkipAbandoned)
			err := f.send(rig.Created, name, rig.Deal).Fails(oncehttp.ErrAbandoned)
			rig.ErrorIs(f.T, "the repeat", err, oncehttp.ErrInDoubt)
		},
	},
	{
		name: "abandoned and rejected", profile: profile.Generic(), path: "/v1/deals",
		leave: func(f *fieldRig, name string) {
			id := f.send(gatewayDown, name, rig.Deal).Is(502).ID
			rig.NoError(f.T, "Abandon", f.Journal.Abandon(f.T.Context(), id))
			rig.NoError(f.T, "ResolveRejected", f.Journal.ResolveRejected(f.T.Context(), id))
		},
		read: func(f *fieldRig, name string) {
			err := f.send(rig.Created, name, rig.Deal).Fails(oncehttp.ErrAbandoned)
			rig.NotErrorIs(f.T, "the repeat", err, oncehttp.ErrInDoubt)
		},
	},
	{
		name: "overturned", profile: profile.Generic(), path: "/v1/deals",
		leave: func(f *fieldRig, name string) {
			id := f.send(rig.Says(http.StatusAccepted, `{"job":1}`), name, rig.Deal).Is(202).ID
			rig.NoError(f.T, "Overturn", f.Journal.Overturn(f.T.Context(), id))
		},
		read: func(f *fieldRig, name string) {
			op := f.operation(name)
			rig.Equal(f.T, "State", op.State, oncehttp.Rejected)
			rig.NotEqual(f.T, "the next key", f.send(rig.Created, name, rig.Deal).Is(201).Key, op.Key)
		},
	},
	{
		name: "partial", profile: profile.Generic(), path: "/v1/deals",
		leave: func(f *fieldRig, name string) {
			f.send(rig.Says(http.StatusOK, halfFailed, "Content-Type", "application/json"), name, rig.Deal).Succeeds()
		},
		read: func(f *fieldRig, name string) {
			got := f.send(gatewayDown, name, rig.Deal).Succeeds()
			rig.Equal(f.T, "Partial", got.Partial, true)
			rig.Equal(f.T, "body", got.Body, halfFailed)
		},
	},
	{
		name: "may be a duplicate", profile: profile.Profile{}, path: "/v1/deals",
		leave: func(f *fieldRig, name string) {
			f.send(gatewayDown, name, rig.Deal).Is(502)
			f.send(rig.Created, name, rig.Deal).Succeeds()
		},
		read: func(f *fieldRig, name string) {
			rig.Equal(f.T, "the operation's MayBeDuplicate", f.operation(name).MayBeDuplicate, true)
			rig.Equal(f.T, "the repeat's", f.send(gatewayDown, name, rig.Deal).Succeeds().MayBeDuplicate, true)
		},
	},
	{
		name: "moved", profile: profile.Generic(), path: "/old/deals",
		leave: func(f *fieldRig, name string) {
			f.send(gatewayDown, name, rig.Deal).Is(502)
			f.moveToNew()
			f.send(rig.Created, name, rig.Deal).Succeeds()
		},
		read: func(f *fieldRig, name string) {
			rig.Equal(f.T, "FromJournal at the old address", f.send(gatewayDown, name, rig.Deal).Succeeds().FromJournal, true)
			f.moveToNew()
			rig.Equal(f.T, "FromJournal at the new one", f.send(gatewayDown, name, rig.Deal).Succeeds().FromJournal, true)
		},
	},
	{
		name: "used keys", profile: profile.Generic(), path: "/v1/deals",
		leave: func(f *fieldRig, name string) {
			f.Keys(oncehttp.CallerKeys())
			for range 2 {
				id := f.send(declined, name, rig.Deal, ownKey...).Is(402).ID
				rig.NoError(f.T, "Reissue", f.Journal.Reissue(f.T.Context(), id))
			}
		},
		read: func(f *fieldRig, name string) {
			f.Keys(oncehttp.CallerKeys())
			second := f.operation(name).Key
			third := f.send(rig.Created, name, rig.Deal, ownKey...).Succeeds().Key
			rig.NotEqual(f.T, "the third key", third, second)
			rig.NotEqual(f.T, "the third key", third, ownKey[1])
		},
	},
	{
		name: "account", profile: profile.Generic(), path: "/v1/deals",
		leave: func(f *fieldRig, name string) {
			f.send(rig.Created, name, rig.Deal, "Stripe-Context", "acct_A").Succeeds()
		},
		read: func(f *fieldRig, name string) {
			same := f.send(gatewayDown, name, rig.Deal, "Stripe-Context", "acct_A").Succeeds()
			rig.Equal(f.T, "the same account's FromJournal", same.FromJournal, true)
			other := f.send(rig.Created, name, rig.Deal, "Stripe-Context", "acct_B").Succeeds()
			rig.Equal(f.T, "another's", other.FromJournal, false)
		},
	},
}

func (f *fieldRig) moveToNew() {
	f.Target = "http://api.example.com/new/deals"
	f.Configure(func(c *oncehttp.Config) {
		c.Formerly = map[string]string{"http://api.example.com/new": "http://api.example.com/old"}
	})
}
