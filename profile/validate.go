package profile

import (
	"fmt"
	"slices"
	"strings"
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
	switch {
	case p.Header == "":
		return invalid("Header", `is required, as in "Idempotency-Key"`)
	case !isToken(p.Header):
		return notHeaderName("Header", p.Header)
	case slices.Contains(reservedHeaders, strings.ToLower(p.Header)):
		return invalid("Header", "%q belongs to HTTP or to authentication and cannot carry a key", p.Header)
	case p.Window <= 0:
		return invalid("Window", "must be positive, not %v", p.Window)
	case p.MinWait < 0:
		return invalid("MinWait", "%v is negative", p.MinWait)
	case p.MinWait >= p.Window:
		return invalid("MinWait", "%v leaves no time for a retry in a window of %v", p.MinWait, p.Window)
	case p.RetryHeader != "" && !isToken(p.RetryHeader):
		return notHeaderName("RetryHeader", p.RetryHeader)
	case p.RetryHeaderRequired && p.RetryHeader == "":
		return invalid("RetryHeaderRequired", "needs RetryHeader")
	}
	if err := p.Key.validate(); err != nil {
		return fmt.Errorf("Key.%w", err)
	}
	for i, name := range p.ReplayHeaders {
		if !isToken(name) {
			return notHeaderName(element("ReplayHeaders", i), name)
		}
	}
	for i, r := range p.Routes {
		if err := r.validate(); err != nil {
			return fmt.Errorf("Routes[%d].%w", i, err)
		}
		// An exclusion appended after a catch-all would silently stay protected.
		if r.hiddenBy(p.Routes[:i]) {
			return invalid(element("Routes", i), "earlier routes take all of its requests; move it before them")
		}
	}
	for i, r := range p.Rules {
		if err := r.validate(); err != nil {
			return fmt.Errorf("Rules[%d].%w", i, err)
		}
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
	for rest := f.Alphabet; rest != ""; {
		var first, last byte
		switch first, last, rest = nextRange(rest); {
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

func (r Route) validate() error {
	switch {
	case len(r.Methods) == 0:
		return invalid("Methods", "needs at least one method")
	case !r.Protection.valid():
		return invalid("Protection", "%q is not protected, advisory, unprotected or idempotent", r.Protection)
	case r.Window < 0:
		return invalid("Window", "%v is negative", r.Window)
	}
	for i, method := range r.Methods {
		if !isToken(method) || method != strings.ToUpper(method) || method == "*" {
			return invalid(element("Methods", i), "%q is not an upper-case method name", method)
		}
	}
	if problem := patternProblem(r.Path); problem != "" {
		return invalid("Path", "%q %s", r.Path, problem)
	}
	return nil
}

func patternProblem(pattern string) string {
	switch {
	case pattern != "" && pattern[0] != '/':
		return "must start with a slash"
	case strings.Contains(pattern, "//"):
		return "has an empty segment"
	case strings.ContainsAny(pattern, "?#"):
		return "must be a path alone, with no query or fragment"
	case strings.ContainsFunc(pattern, func(r rune) bool { return r <= ' ' || r > '~' }):
		return "must be escaped as it is on the wire"
	case unreadable(pattern):
		return "has a dot segment, a backslash, or an escape that servers disagree about"
	}
	for segment, rest := nextSegment(pattern); segment != ""; segment, rest = nextSegment(rest) {
		if !isPatternSegment(segment) {
			return fmt.Sprintf(`has the segment %q; the wildcards are "{name}", "**", and "*" before or after text`, segment)
		}
	}
	return ""
}

// isPatternSegment refuses other routers' "*", ":id" and "{rest...}", which would
// quietly match something else here.
func isPatternSegment(segment string) bool {
	if segment == anySegments {
		return true
	}
	if segment[0] == '{' && segment[len(segment)-1] == '}' {
		name := segment[1 : len(segment)-1]
		return name != "" && !strings.ContainsAny(name, "{}*.:")
	}
	text, _, _ := cutStars(segment)
	return text != "" && segment[0] != ':' && !strings.ContainsAny(text, "{}*")
}

// hiddenBy reports whether each of r's methods is taken by an earlier route
// whose pattern plainly covers r's.
func (r Route) hiddenBy(earlier []Route) bool {
	for _, method := range r.Methods {
		if !slices.ContainsFunc(earlier, func(e Route) bool {
			return slices.Contains(e.Methods, method) && covers(e.Path, r.Path)
		}) {
			return false
		}
	}
	return true
}

// covers errs towards false when the narrower pattern has a star in it.
func covers(wide, narrow string) bool {
	if matchesEveryPath(wide) || wide == narrow {
		return true
	}
	return narrow != "" && !strings.Contains(narrow, "*") && match(wide, narrow, func(want, segment string) bool {
		return segment[0] != '{' && identical(want, segment)
	})
}

func (r Rule) validate() error {
	testsField := r.Equals != "" || len(r.Contains) > 0
	switch {
	case !isError(r.Status):
		return invalid("Status", "must be from 400 to 599, not %d", r.Status)
	case !r.Meaning.valid():
		return invalid("Meaning", "%q is not success, refused, unknown, in_progress, key_reused or invalid_key", r.Meaning)
	case r.Code != tidyCode(r.Code):
		return invalid("Code", "must be printable text of at most %d bytes", maxCodeBytes)
	case r.NoCode && r.Code != "":
		return invalid("NoCode", "contradicts Code")
	case r.Header != "" && !isToken(r.Header):
		return notHeaderName("Header", r.Header)
	case r.Field == "" && testsField:
		return invalid("Field", "is required with Equals or Contains")
	case r.Field != "" && !testsField:
		return invalid("Field", "needs Equals or Contains")
	case r.Field != "" && !isPlace(r.Field):
		return notPlace("Field", r.Field)
	case r.Equals != "" && len(r.Contains) > 0:
		return invalid("Contains", "cannot be set together with Equals")
	case r.ResourceID != "" && r.Meaning != Success:
		return invalid("ResourceID", "is only for the meaning success")
	case r.ResourceID != "" && !isPlace(r.ResourceID):
		return notPlace("ResourceID", r.ResourceID)
	}
	for i, phrase := range r.Contains {
		if lettersAndDigits(phrase) == "" {
			return invalid(element("Contains", i), "%q has no letter or digit, so it would match anything", phrase)
		}
	}
	return nil
}

func isToken(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool {
		return r <= ' ' || r > '~' || strings.ContainsRune(`"(),/:;<=>?@[\]{}`, r)
	})
}

func isPlace(s string) bool {
	return !strings.ContainsAny(s, `[]"\`) && !slices.Contains(strings.Split(s, "."), "")
}

func invalid(field, format string, args ...any) error {
	return fmt.Errorf("%s: %s", field, fmt.Sprintf(format, args...))
}

func element(list string, i int) string { return fmt.Sprintf("%s[%d]", list, i) }

func notHeaderName(field, name string) error {
	return invalid(field, "%q is not a valid header name", name)
}

func notPlace(field, place string) error {
	return invalid(field, `%q must be member names joined by dots, with no brackets, as in "details.path"`, place)
}
