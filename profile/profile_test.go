package profile_test

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp/profile"
)

// everyField has no zero field, so a test over it notices one that is forgotten.
func everyField() profile.Profile {
	p := profile.Balam()
	p.Routes[0].Window = day / 16
	p.QuarterlyVersions = true
	p.MinWait = day / 1000
	p.KeysByBody = true
	p.ReplayHeaders = []string{"Replayed"}
	p.RetryHeader = "Retry"
	p.RetryHeaderRequired = true
	p.FirstSentHeader = "First-Sent"
	p.ActionHeader = "Action"
	p.ActionField = "action"
	p.GraphQL = true
	p.Routes[0].Action = "Create*"
	p.Routes[0].KeyField = "token"
	p.Rules[0].Action = "Create*"
	p.Rules[0].AfterKey = true
	return p
}

func TestAnyFieldMakesAProfileNonZero(t *testing.T) {
	if !(profile.Profile{}).IsZero() || !(profile.Profile{}).Clone().IsZero() {
		t.Error("the zero value is not zero")
	}
	for field, value := range reflect.ValueOf(everyField()).Fields() {
		var p profile.Profile
		reflect.ValueOf(&p).Elem().FieldByIndex(field.Index).Set(value)
		if p.IsZero() {
			t.Errorf("a profile with only %s is zero", field.Name)
		}
	}
}

func scribbleOn(p profile.Profile) {
	for _, r := range p.Routes {
		clear(r.Methods)
	}
	for _, r := range p.Rules {
		clear(r.Contains)
	}
	clear(p.Routes)
	clear(p.Rules)
	clear(p.ReplayHeaders)
}

func TestCopiesShareNothing(t *testing.T) {
	original := everyField()
	scribbleOn(original.Clone())
	if !reflect.DeepEqual(original, everyField()) {
		t.Errorf("changing a clone changed the original: %+v", original)
	}
	for _, p := range allProfiles() {
		want := p.Clone()
		scribbleOn(p)
		if got, _ := profile.Lookup(p.Name); !reflect.DeepEqual(got, want) {
			t.Errorf("changing one %s changed the next: %+v", p.Name, got)
		}
	}
}

func TestEveryBuiltInIsValidAndFoundInAnyCase(t *testing.T) {
	want := strings.Fields(`accounts adyen azure balam banked banklyze checkout dwolla fiber generic gocardless ietf increase
		keyless lendworks mercadopago moderntreasury mollie openbanking-uk paypal resend shopify square stripe stripe-v2`)
	if got := profile.Names(); !slices.Equal(got, want) {
		t.Errorf("Names() = %v, want %v", got, want)
	}
	for _, name := range want {
		if p, ok := profile.Lookup(strings.ToUpper(name)); !ok || p.Name != name || p.Validate() != nil {
			t.Errorf("Lookup(%q) = %q, %v; Validate: %v", name, p.Name, ok, p.Validate())
		}
	}
	if p, ok := profile.Lookup("nowhere"); ok || !p.IsZero() {
		t.Errorf("Lookup of an unknown name = %+v, %v", p, ok)
	}
}
