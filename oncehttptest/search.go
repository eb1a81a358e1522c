package oncehttptest

import (
	"maps"
	"net/http"
	"slices"
	"time"
)

// keyParameter is the name by which a search finds the key of a write.
const keyParameter = "idempotency_key"

// SetSearchLag sets how old an effect must be, by [API.Now], before a search
// finds it. The default is two seconds for [Keyless], and none for the others.
func (a *API) SetSearchLag(d time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.index.lag = d
}

// An index finds effects by the fields of their bodies. It reads a body only
// when there is a search, so a test that makes none does not pay for it.
type index struct {
	lag     time.Duration
	entries []entry // one for each effect
	indexed int     // how many of them are in byTerm
	byTerm  map[term][]int
}

// An entry is what a search needs to know beside the Effect.
type entry struct {
	made        time.Time
	contentType string
	form        fields // of a multipart body, whose fields may follow a large file
}

type term struct{ tenant, path, field, value string }

// read answers a request that has no effect.
func (a *API) read(r *http.Request) answer {
	tenant := a.count(r)
	body := object{"tenant": tenant}
	query := formFields(r.URL.Query())
	if r.Method == http.MethodGet && len(query) > 0 {
		body["data"] = a.find(tenant, r.URL.Path, query)
	}
	return jsonAnswer(http.StatusOK, body)
}

// find returns what a search shows. It is never nil, which would be null in JSON.
func (a *API) find(tenant, path string, query fields) []object {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.index.catchUp(a.effects)
	found := []object{}
	for _, i := range a.index.search(tenant, path, query, a.now()) {
		found = append(found, match(a.effects[i], query))
	}
	return found
}

// match shows the fields that were searched for, so that a client can tell
// that its filter was not ignored.
func match(e Effect, query fields) object {
	m := object{"id": e.ID, "tenant": e.Tenant}
	for field, values := range query {
		if field == "id" || field == "tenant" {
			field = "external_" + field
		}
		m[field] = values[0]
	}
	return m
}

// catchUp indexes the effects that were made since the last search.
func (x *index) catchUp(effects []Effect) {
	for ; x.indexed < len(effects); x.indexed++ {
		e := effects[x.indexed]
		entry := x.entries[x.indexed]
		f := fieldsOf(entry.contentType, e.Body)
		maps.Copy(f, entry.form)
		if e.Key != "" {
			f.add(keyParameter, e.Key)
		}
		for field, values := range f {
			for _, value := range values {
				t := term{e.Tenant, e.Path, field, value}
				x.byTerm[t] = append(x.byTerm[t], x.indexed)
			}
		}
	}
}

// search returns the positions of the effects that match the whole of a query,
// which is not empty.
func (x *index) search(tenant, path string, query fields, now time.Time) []int {
	var lists [][]int
	for field, values := range query {
		for _, value := range values {
			lists = append(lists, x.byTerm[term{tenant, path, field, value}])
		}
	}
	// An effect is listed twice if its body repeats a field.
	candidates := slices.Compact(slices.Clone(lists[0]))
	var found []int
	for _, i := range candidates {
		visible := now.Sub(x.entries[i].made) >= x.lag
		if visible && allContain(lists[1:], i) {
			found = append(found, i)
		}
	}
	return found
}

func allContain(lists [][]int, i int) bool {
	for _, list := range lists {
		if !slices.Contains(list, i) {
			return false
		}
	}
	return true
}
