package profile

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

var directiveArgument = regexp.MustCompile(`^@[A-Za-z_]\w*\.[A-Za-z_]\w*$`)

func (r Route) validate() error {
	switch {
	case len(r.Methods) == 0:
		return invalid("Methods", "needs at least one method")
	case !r.Protection.valid():
		return invalid("Protection", "%q is not protected, advisory, unprotected, idempotent, read or sign_in", r.Protection)
	case r.Window < 0:
		return invalid("Window", "%v is negative", r.Window)
	}
	if err := r.validateKeyField(); err != nil {
		return err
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

func (r Route) validateKeyField() error {
	switch {
	case r.KeyField == "":
		return nil
	case !r.Protection.keyed():
		return invalid("KeyField", "is only for a protected or advisory route")
	case r.KeyField[0] == '@' && !directiveArgument.MatchString(r.KeyField):
		return invalid("KeyField", `%q must name a directive and its argument, as in "@idempotent.key"`, r.KeyField)
	case !isField(r.KeyField):
		return notPlace("KeyField", r.KeyField)
	}
	return nil
}

// patternProblem says what is wrong with a route's path, or returns "".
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
	case isAmbiguous(pattern):
		return "has a dot segment, a backslash, or an escape that servers disagree about"
	}
	for segment := range strings.SplitSeq(pattern, "/") {
		if segment != "" && !isPatternSegment(segment) {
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
// whose path and action plainly cover r's.
func (r Route) hiddenBy(earlier []Route) bool {
	for _, method := range r.Methods {
		hides := func(e Route) bool {
			return slices.Contains(e.Methods, method) && covers(e.Path, r.Path) && coversAction(e.Action, r.Action)
		}
		if !slices.ContainsFunc(earlier, hides) {
			return false
		}
	}
	return true
}

// covers reports whether one pattern matches every path that another does. It errs
// towards false when the narrower pattern has a star in it.
func covers(wide, narrow string) bool {
	if matchesEveryPath(wide) || wide == narrow {
		return true
	}
	if narrow == "" || strings.Contains(narrow, "*") {
		return false
	}
	// Text in the wide pattern does not cover a "{name}" in the narrow one.
	coversSegment := func(want, segment string) bool { return segment[0] != '{' && identical(want, segment) }
	return match(wide, narrow, coversSegment)
}
