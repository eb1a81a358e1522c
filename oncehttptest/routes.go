package oncehttptest

import (
	"net/http"
	"path"
	"slices"
	"strings"
)

// keyOf returns the key that protects r, which is empty if none does, or else
// the reason why r is turned away.
func (ru *rules) keyOf(r *http.Request) (string, *problem) {
	if !ru.keyed(r.Method, r.URL.Path) {
		return "", nil
	}
	values := r.Header.Values(keyHeader)
	if len(values) == 0 {
		return "", ru.missingKey
	}
	key := values[0]
	if ru.validKey != nil && !ru.validKey(key) {
		return "", &ru.badKey
	}
	if ru.cutKeyAt > 0 && len(key) > ru.cutKeyAt {
		key = key[:ru.cutKeyAt]
	}
	return key, nil
}

func (ru *rules) formatOf(r *http.Request) format {
	if r.Method != http.MethodPost {
		return anyFormat
	}
	for route, f := range ru.formats {
		if matches(route, r.URL.Path) {
			return f
		}
	}
	return anyFormat
}

// A routeTest reports whether a request is on one of some routes.
type routeTest func(method, path string) bool

func methods(names ...string) routeTest {
	return func(method, _ string) bool { return slices.Contains(names, method) }
}

func postTo(routes ...string) routeTest {
	return func(method, path string) bool {
		return method == http.MethodPost &&
			slices.ContainsFunc(routes, func(route string) bool { return matches(route, path) })
	}
}

func alsoUnder(base string, keyed routeTest) routeTest {
	return func(method, path string) bool { return keyed(method, strings.TrimPrefix(path, base)) }
}

func matches(route, urlPath string) bool {
	ok, err := path.Match(route, urlPath)
	return ok && err == nil
}

func isAccountsTransaction(method, path string) bool {
	writes := method == http.MethodPost || method == http.MethodPut
	isRemote := strings.Contains(path+"/", "/user/bank-account/remote/")
	isPreview := strings.Contains(path, "preview")
	return writes && namesTransaction(path) && !isRemote && !isPreview
}
