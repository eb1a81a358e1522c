package profile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"
)

// reservedHeaders cannot carry a key: net/http or a proxy rewrites them, or the
// key would replace a credential or the description of the body.
var reservedHeaders = []string{
	"accept", "accept-encoding", "connection", "content-encoding", "content-length", "content-type",
	"expect", "host", "keep-alive", "proxy-connection", "referer", "te", "trailer", "transfer-encoding",
	"upgrade", "user-agent",
	"api-key", "authorization", "cookie", "proxy-authorization", "x-api-key", "x-auth-token",
}

// Validate reports the first field that is wrong, by its name.
func (p Profile) Validate() error {
	if err := p.validate(); err != nil {
		return fmt.Errorf("profile: %w", err)
	}
	return nil
}

func (p Profile) validate() error {
	return cmp.Or(
		p.validateRequestHeaders(),
		p.validateActionField(),
		p.validateKind(),
		p.validateTimes(),
		p.validateRetryHeader(),
		within("Key", p.Key.validate()),
		p.validateReplayHeaders(),
		p.validateRoutes(),
		p.validateRules(),
	)
}

// validateRequestHeaders checks the headers that p names in a request.
func (p Profile) validateRequestHeaders() error {
	keyInHeader := func(r Route) bool { return r.Protection.keyed() && r.KeyField == "" }
	needsHeader := p.Routes == nil || slices.ContainsFunc(p.Routes, keyInHeader)
	if needsHeader && p.Header == "" {
		return invalid("Header", `is required, as in "Idempotency-Key"`)
	}
	var taken []string
	for _, h := range []struct{ field, name, carries string }{
		{"Header", p.Header, "a key"},
		{"FirstSentHeader", p.FirstSentHeader, "a date"},
		{"ActionHeader", p.ActionHeader, "an action"},
	} {
		name := strings.ToLower(h.name)
		switch {
		case name == "":
			continue
		case !isToken(h.name):
			return notHeaderName(h.field, h.name)
		case slices.Contains(reservedHeaders, name):
			return invalid(h.field, "%q belongs to HTTP or to authentication and cannot carry %s", h.name, h.carries)
		case slices.Contains(taken, name):
			return invalid(h.field, "%q has another job in this profile", h.name)
		}
		taken = append(taken, name)
	}
	return nil
}

func (p Profile) validateActionField() error {
	switch {
	case p.ActionField == "":
		return nil
	case p.ActionHeader != "":
		return invalid("ActionField", "cannot be set together with ActionHeader")
	case !isField(p.ActionField):
		return notPlace("ActionField", p.ActionField)
	}
	return nil
}

func (p Profile) validateKind() error {
	if !p.Kind.valid() {
		return invalid("Kind", "%q is not json_api or guess", p.Kind)
	}
	return nil
}

func (p Profile) validateTimes() error {
	needsWindow := p.Routes == nil || slices.ContainsFunc(p.Routes, func(r Route) bool { return r.Protection.keyed() })
	switch {
	case p.Window < 0, p.Window == 0 && needsWindow:
		return invalid("Window", "must be positive, not %v", p.Window)
	case p.MinWait < 0:
		return invalid("MinWait", "%v is negative", p.MinWait)
	case p.Window > 0 && p.MinWait >= p.Window:
		return invalid("MinWait", "%v leaves no time for a retry in a window of %v", p.MinWait, p.Window)
	}
	return nil
}

func (p Profile) validateRetryHeader() error {
	switch {
	case p.RetryHeader != "" && !isToken(p.RetryHeader):
		return notHeaderName("RetryHeader", p.RetryHeader)
	case p.RetryHeaderRequired && p.RetryHeader == "":
		return invalid("RetryHeaderRequired", "needs RetryHeader")
	}
	return nil
}

func (p Profile) validateReplayHeaders() error {
	for i, name := range p.ReplayHeaders {
		if !isToken(name) {
			return notHeaderName(element("ReplayHeaders", i), name)
		}
	}
	return nil
}

func (p Profile) validateRoutes() error {
	for i, r := range p.Routes {
		if err := cmp.Or(r.validate(), p.validateAction(r.Action)); err != nil {
			return within(element("Routes", i), err)
		}
		// An exclusion appended after a catch-all would silently stay protected.
		if r.hiddenBy(p.Routes[:i]) {
			return invalid(element("Routes", i), "earlier routes take all of its requests; move it before them")
		}
	}
	return nil
}

func (p Profile) validateRules() error {
	for i, r := range p.Rules {
		if err := cmp.Or(r.validate(), p.validateAction(r.Action)); err != nil {
			return within(element("Rules", i), err)
		}
	}
	return nil
}

func (p Profile) validateAction(action string) error {
	text, _, _ := cutStars(action)
	switch {
	case action == "":
		return nil
	case p.ActionHeader == "" && p.ActionField == "":
		return invalid("Action", "needs ActionHeader or ActionField")
	case text == "" || strings.Contains(text, "*"):
		return invalid("Action", `%q must be text, with "*" only at its start or end`, action)
	}
	return nil
}

func (f KeyFormat) validate() error {
	const why = "generated keys are UUIDs"
	switch {
	case f.MinLength < 0 || f.MinLength > uuidLength:
		return invalid("MinLength", "must be from 0 to %d, not %d: %s", uuidLength, f.MinLength, why)
	case f.MaxLength != 0 && f.MaxLength < uuidLength:
		return invalid("MaxLength", "must be at least %d, not %d: %s", uuidLength, f.MaxLength, why)
	}
	for first, last := range f.ranges() {
		switch {
		case !printable(first) || !printable(last):
			return invalid("Alphabet", "must be printable ASCII")
		case first > last:
			return invalid("Alphabet", "the range %c-%c runs backwards", first, last)
		}
	}
	for _, c := range []byte("0123456789abcdef-") {
		if !f.allows(c) {
			return invalid("Alphabet", "must allow %q: %s", c, why)
		}
	}
	return nil
}

func isToken(s string) bool { return httpguts.ValidHeaderFieldName(s) }

func isPlace(s string) bool {
	return !strings.ContainsAny(s, `[]"\`) && !slices.Contains(strings.Split(s, "."), "")
}

// isField is isPlace for one field of a request, which a wildcard cannot name.
func isField(s string) bool { return isPlace(s) && !strings.Contains(s, "*") }

func invalid(field, format string, args ...any) error {
	return fmt.Errorf("%s: %s", field, fmt.Sprintf(format, args...))
}

// within puts the name of a struct before that of its field in err, which may be nil.
func within(outer string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s.%w", outer, err)
}

func element(list string, i int) string { return fmt.Sprintf("%s[%d]", list, i) }

func notHeaderName(field, name string) error {
	return invalid(field, "%q is not a valid header name", name)
}

func notPlace(field, place string) error {
	return invalid(field, `%q must be member names joined by dots, with no brackets, as in "details.path"`, place)
}
