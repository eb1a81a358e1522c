package oncehttptest

import (
	"net/http"
	"strconv"
	"strings"
)

// SameTenant makes the others stand for credential from now on, so that they
// share its tenant and its keys. Each is a value of Authorization, with or
// without "Bearer ", or of X-API-Key. Where requests carry both headers, the
// one that is not named here must still match.
func (a *API) SameTenant(credential string, others ...string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, other := range others {
		a.tenants.join(credential, other)
	}
}

// tenants gives credentials their labels, in order of first appearance.
type tenants struct {
	labels  map[[2]string]string
	aliases map[string]string // always one step from the original
}

func (t *tenants) join(credential, other string) {
	to := t.original(credential)
	from := t.original(other)
	for alias, target := range t.aliases {
		if target == from {
			t.aliases[alias] = to
		}
	}
	t.aliases[from] = to
}

func (t *tenants) original(credential string) string {
	credential = strings.TrimPrefix(credential, "Bearer ")
	if target, ok := t.aliases[credential]; ok {
		return target
	}
	return credential
}

func (t *tenants) label(h http.Header) string {
	token := t.original(h.Get("Authorization"))
	apiKey := t.original(h.Get("X-Api-Key"))
	if token == "" || token == apiKey {
		// A lone credential is the same tenant in either header.
		token = apiKey
		apiKey = ""
	}
	pair := [2]string{token, apiKey}
	label, ok := t.labels[pair]
	if !ok {
		label = "tenant-" + strconv.Itoa(len(t.labels)+1)
		t.labels[pair] = label
	}
	return label
}
