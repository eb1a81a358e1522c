package identity

import (
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/store"
)

var noSelectors = Digest("selectors")

// Selectors hashes the headers that choose what a request does, such as X-Amz-Target,
// SOAPAction and X-HTTP-Method-Override. The header is names and values in turn.
func Selectors(header []string) store.ID {
	var lines []string
	for pair := range slices.Chunk(header, 2) {
		if selects(pair[0]) {
			lines = append(lines, strings.ToLower(pair[0])+":"+pair[1])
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
