package profile

import "net/http"

func everywhere(protection Protection, methods ...string) Route {
	return Route{Methods: methods, Protection: protection}
}

// posts returns a copy of like for a POST to each path.
func posts(like Route, paths ...string) []Route {
	routes := make([]Route, len(paths))
	for i, path := range paths {
		routes[i] = like
		routes[i].Methods = []string{http.MethodPost}
		routes[i].Path = path
	}
	return routes
}

func protectedPosts(paths ...string) []Route { return posts(Route{Protection: Protected}, paths...) }

func signIns(paths ...string) []Route { return posts(Route{Protection: SignIn}, paths...) }

// unsafeUpdates is for a provider that is silent about repeating PUT and DELETE.
func unsafeUpdates() []Route {
	return []Route{everywhere(Unprotected, http.MethodPut, http.MethodDelete)}
}

// keyedPostsAndRepeatablePatches is for an API that calls PATCH and DELETE safe
// to repeat, and is silent about PUT.
func keyedPostsAndRepeatablePatches() []Route {
	return []Route{
		everywhere(Protected, http.MethodPost),
		everywhere(Idempotent, http.MethodPatch),
		everywhere(Unprotected, http.MethodPut),
	}
}

// codeOrMessage is for a provider that gives a code but not where it goes, so that
// it may also be the whole of a message.
func codeOrMessage(status int, code string, meaning Meaning) []Rule {
	rules := []Rule{{Status: status, Code: code, Meaning: meaning}}
	for _, field := range []string{"message", "error.message", "errors.message", "errors", "detail", "title", "reason"} {
		rules = append(rules, Rule{Status: status, Field: field, Equals: code, Meaning: meaning})
	}
	return rules
}

// refusalsAfterKey is for a provider that looks the key up before it validates. Its
// own 400 and 422 are known by a field of its envelope. Credentials are checked
// before the key everywhere, so a code that speaks of them proves nothing.
func refusalsAfterKey(ownField, codeField string) []Rule {
	var rules []Rule
	for _, status := range []int{http.StatusBadRequest, http.StatusUnprocessableEntity} {
		rules = append(rules,
			Rule{Status: status, Field: codeField, Meaning: Refused, Contains: []string{
				"session expired", "expired session", "invalid session", "token expired", "expired token", "invalid token",
				"access token", "api key", "unauthorized", "unauthenticated", "authentication failed", "authentication required",
				"invalid credential", "invalid signature", "signature expired",
			}},
			Rule{Status: status, Field: "title", Meaning: Refused}, // It is a gateway's problem document.
			Rule{Status: status, Field: ownField, Meaning: Refused, AfterKey: true},
		)
	}
	return rules
}
