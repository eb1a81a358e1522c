package oncehttp

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/payload"
	"github.com/oncehttp/oncehttp/profile"
)

// route says what the profile promises for the call, going by its action, path and body.
func (c *call) route(body payload.Body) (_ profile.Protection, terms ledger.Terms, err error) {
	p, path, in := c.profile, identity.Path(c.req.URL), &c.write.Intent
	if p.ActionHeader != "" {
		in.Action, _, err = identity.Header(c.req.Header, p.ActionHeader)
	} else if p.ActionField != "" {
		in.Action = cmp.Or(body.Field(p.ActionField), c.req.URL.Query().Get(p.ActionField))
	}
	if in.Action != "" {
		p = new(p.ForAction(in.Action))
	}
	protection, window := p.Route(c.Method, path)
	c.profile, c.keyField = p, p.KeyField(c.Method, path)
	protection = c.recognise(protection, body)
	terms = ledger.Terms{
		Profile: p.Name, KeyPlace: p.Header, Dated: p.FirstSentHeader != "",
		ErrorsFreeKey: p.ErrorsFreeKey, ShowsReuse: showsReuse(p), ComparesBodies: p.ComparesBodies,
	}
	if directive, ok := strings.CutPrefix(c.keyField, "@"); ok && err == nil && !c.bodiless() {
		name, argument, _ := strings.Cut(directive, ".")
		if c.keyField, err = body.KeyVariable(name, argument); err != nil {
			err = fmt.Errorf("the key cannot be placed: %w", err)
		} else if c.keyField == "" && protection != profile.Read {
			protection = profile.Unprotected
		}
	}
	if c.keyField != "" {
		terms.KeyPlace = inField + c.keyField
	}
	if terms.Keyed = protection == profile.Protected || protection == profile.Advisory; protection == profile.Protected {
		terms.Window = window
	}
	return protection, terms, err
}

// recognise tells a sign-in and a GraphQL query from a write.
func (c *call) recognise(route profile.Protection, body payload.Body) profile.Protection {
	var grant, repeatable bool
	if c.Method == http.MethodPost {
		grant, repeatable = body.Grant(c.req.URL.RawQuery)
	}
	c.signsIn = grant || route == profile.SignIn
	switch {
	case repeatable || c.signsIn && !grant && !body.Redeems():
		return profile.Idempotent
	case c.signsIn:
		return profile.Unprotected
	case c.Method == http.MethodPost && (c.profile.GraphQL || payload.NamesGraphQL(c.req.URL.Path)) && body.Queries():
		return profile.Read
	}
	return route
}

const inField = "field:"

// showsReuse reports whether the server, given a key that it has from another
// request, says so. If not, the answer to a correction could be the first request's.
func showsReuse(p *profile.Profile) bool {
	return len(p.ReplayHeaders) > 0 || slices.ContainsFunc(p.Rules, func(r profile.Rule) bool {
		return r.Meaning == profile.KeyReused || r.Meaning == profile.Success && r.Status >= http.StatusBadRequest
	})
}

// bodiless reports whether the call resumes an operation whose body was not stored.
func (c *call) bodiless() bool {
	e := namingOf(c.ctx).resumed
	return e != nil && !e.Message.Whole
}

func (c *call) findSlot(body payload.Body) (slot payload.Slot, err error) {
	if _, inMemory := c.body.Bytes(); !inMemory {
		err = errors.New("the body is above Limits.RequestInMemory")
	} else if slot, err = body.Slot(c.keyField); err == nil {
		return slot, nil
	}
	return slot, fmt.Errorf("the key cannot be placed in the field %q: %w", c.keyField, err)
}
