package identity

import (
	"net/http"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/internal/secret"
	"github.com/oncehttp/oncehttp/store"
)

var noSelectors = Digest("selectors")

// Selectors hashes the headers that choose what a request does, such as X-Amz-Target,
// SOAPAction and X-HTTP-Method-Override. It leaves out those that are never stored.
func Selectors(h http.Header, names secret.Names) store.ID {
	var lines []string
	for name, values := range h {
		if !selects(name) || names.IsCredential(name) {
			continue
		}
		for _, value := range values {
			lines = append(lines, strings.ToLower(name)+":"+value)
		}
	}
	if lines == nil {
		return noSelectors
	}
	slices.Sort(lines)
	return Digest(append([]string{"selectors"}, lines...)...)
}

// The hash is stored, so this list cannot change.
var selectorEndings = []string{"-target", "-action", "soapaction", "-operation", "-command", "-method", "-method-override", "-api-arg"}

func selects(name string) bool {
	return strings.EqualFold(name, "Action") || slices.ContainsFunc(selectorEndings, func(ending string) bool {
		return len(name) >= len(ending) && strings.EqualFold(name[len(name)-len(ending):], ending)
	})
}
