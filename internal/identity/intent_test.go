package identity_test

import (
	"testing"

	"github.com/oncehttp/oncehttp/internal/fingerprint"
	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
)

// Each change is made to one request, under each way of naming it.
func TestWhatMakesAnotherOperation(t *testing.T) {
	type change func(*identity.Intent)
	namings := [...]change{
		func(in *identity.Intent) { in.Name = "a" },
		func(in *identity.Intent) { in.GivenKey = "k" },
		func(in *identity.Intent) { in.Source = identity.FromContent },
	}
	for name, tc := range map[string]struct {
		change change
		other  [len(namings)]bool // by name, by key, by content
	}{
		"origin":        {func(in *identity.Intent) { in.Origin = "https://b" }, [...]bool{true, true, true}},
		"scope":         {func(in *identity.Intent) { in.Scope = "tenant" }, [...]bool{true, true, true}},
		"path":          {func(in *identity.Intent) { in.Content.Path = "/y" }, [...]bool{true, false, true}},
		"action":        {func(in *identity.Intent) { in.Action = "Delete" }, [...]bool{true, false, true}},
		"a value":       {func(in *identity.Intent) { in.Content.Body = []byte(`{"n":2}`) }, [...]bool{false, false, true}},
		"white space":   {func(in *identity.Intent) { in.Content.Body = []byte(`{ "n": 1 }`) }, [...]bool{false, false, false}},
		"credentials":   {func(in *identity.Intent) { in.Caller.Credentials[0] = 1 }, [...]bool{false, false, false}},
		"a key's field": {func(in *identity.Intent) { in.KeyField, in.Content.Body = "k", []byte(`{"n":1,"k":"x"}`) }, [...]bool{false, false, false}},
	} {
		var other [len(namings)]bool
		for i, naming := range namings {
			first := identity.Intent{Origin: "https://a", Content: fingerprint.Request{
				Method: "POST", Path: "/x", ContentType: "application/json", Body: []byte(`{"n":1}`),
			}}
			naming(&first)
			second := first
			tc.change(&second)
			other[i] = rig.Must(identity.Identify(first)).ID != rig.Must(identity.Identify(second)).ID
		}
		rig.Equal(t, name, other, tc.other)
	}
}
