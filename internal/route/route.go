// Package route says what a profile promises for one request, going by its action,
// its path and its body.
package route

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/payload"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/profile"
)

// A Route is how one request is to be treated.
type Route struct {
	Profile *profile.Profile // as it applies to the action
	Action  string
	Role    rules.Role

	// The rest is set only for an operation that gets a key.
	Keyed    bool
	Window   time.Duration // zero unless the server promises to honour the key
	KeyField string        // where in the body the key goes, if not in the header
}

// Of returns req's route. The error says why the request can be given no key, which
// matters only if it is to be an operation.
func Of(p *profile.Profile, req *http.Request, body payload.Body) (Route, error) {
	action, err := actionOf(p, req, body)
	if action != "" {
		p = new(p.ForAction(action))
	}
	path := identity.Path(req.URL)
	protection, window := p.Route(req.Method, path)
	r := Route{Profile: p, Action: action, Role: roleOf(p, protection, req, body)}
	takesKey := protection == profile.Protected || protection == profile.Advisory
	if err != nil || r.Role != rules.Operation || !takesKey {
		return r, err
	}

	field := p.KeyField(req.Method, path)
	if directive, ok := strings.CutPrefix(field, "@"); ok {
		name, argument, _ := strings.Cut(directive, ".")
		field, err = body.KeyVariable(name, argument)
		if err != nil {
			return r, fmt.Errorf("the key cannot be placed: %w", err)
		}
		if field == "" {
			// The mutation has no such directive, so it goes with no key.
			return r, nil
		}
	}
	r.Keyed = true
	r.KeyField = field
	if protection == profile.Protected {
		r.Window = window
	}
	return r, nil
}

func actionOf(p *profile.Profile, req *http.Request, body payload.Body) (string, error) {
	switch {
	case p.ActionHeader != "":
		action, _, err := identity.Header(req.Header, p.ActionHeader)
		return action, err
	case p.ActionField != "":
		return cmp.Or(body.Field(p.ActionField), req.URL.Query().Get(p.ActionField)), nil
	}
	return "", nil
}

// roleOf tells reads and sign-ins from writes. It guesses at sign-ins and GraphQL queries,
// but not on a path that the profile's author wrote a route for.
func roleOf(p *profile.Profile, protection profile.Protection, req *http.Request, body payload.Body) rules.Role {
	isPost := req.Method == http.MethodPost
	guess := payload.NoSignIn
	if isPost {
		guess = body.SignIn(req.URL)
	}
	mayGuess := func() bool { return !p.Declares(req.Method, identity.Path(req.URL)) }
	isGraphQL := func() bool { return p.GraphQL || payload.NamesGraphQL(req.URL.Path) && mayGuess() }
	repeatable := protection == profile.Idempotent || protection == profile.SignIn

	switch {
	case protection == profile.Read || repeatable && ReadsByMethod(req.Method):
		return rules.Read
	case protection == profile.SignIn:
		return declaredSignIn(guess, body)
	case guess != payload.NoSignIn && mayGuess():
		return guessedSignIn(guess)
	case isPost && isGraphQL() && body.Queries():
		return rules.Read
	case protection == profile.Idempotent:
		return rules.IdempotentWrite
	}
	return rules.Operation
}

// declaredSignIn lets a guess hold a declared sign-in back from being resent, and no more.
func declaredSignIn(guess payload.SignIn, body payload.Body) rules.Role {
	if !guess.Repeatable() && (guess == payload.OneUseGrant || body.Redeems()) {
		return rules.OneUseSignIn
	}
	return rules.SignIn
}

func guessedSignIn(guess payload.SignIn) rules.Role {
	switch {
	case guess.Repeatable():
		return rules.SignIn
	case guess.KnownByPath():
		return rules.OneUseSignIn
	}
	return rules.GuessedSignIn
}

// ReadsByMethod reports whether HTTP says that a method changes nothing.
func ReadsByMethod(method string) bool {
	switch method {
	case "", http.MethodGet, http.MethodHead, http.MethodOptions, http.MethodTrace, "QUERY":
		return true
	}
	return false
}

// InField begins a key's place when that is a field of the body.
const InField = "field:"

// Terms returns what the profile promises for the request.
func (r Route) Terms(trust rules.Trust) rules.Terms {
	p := r.Profile
	place := p.Header
	if r.KeyField != "" {
		place = InField + r.KeyField
	}
	return rules.Terms{
		Profile:       p.Name,
		KeyPlace:      place,
		Keyed:         r.Keyed,
		Window:        r.Window,
		Trust:         trust,
		Reuse:         reuseOf(p),
		Dated:         p.FirstSentHeader != "",
		ErrorsFreeKey: p.ErrorsFreeKey,
		KeysByBody:    p.KeysByBody,
		MarksReplays:  marksReplays(p),
	}
}

func marksReplays(p *profile.Profile) bool {
	reportsRepeat := func(r profile.Rule) bool { return r.Meaning == profile.Success && r.Status >= http.StatusBadRequest }
	return len(p.ReplayHeaders) > 0 || slices.ContainsFunc(p.Rules, reportsRepeat)
}

func reuseOf(p *profile.Profile) rules.Reuse {
	switch {
	case p.KeysByBody:
		return rules.ReuseUnseen
	case p.ComparesBodies:
		return rules.ReuseRefused
	case !marksReplays(p):
		return rules.ReuseUnseen
	case p.Is(profile.Guess):
		// Such a profile knows the marks of other APIs, and not this one's.
		return rules.ReusePerhapsMarked
	}
	return rules.ReuseMarked
}
