package lookup

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/leaves"
)

// An answer is what one search showed.
type answer struct {
	results []jsontext.Value // each holds the values that were searched for

	notFound    bool // the status was 404
	listless    bool // it says "none" with a 204, with null, or by leaving its list out
	cached      bool // it may be older than the write
	hasNextPage bool
	// countsMore says that a count is above the number of results. Some APIs count
	// the whole collection there.
	countsMore bool
}

// onlyMatch returns the one result, or nil if the answer shows none.
func (a answer) onlyMatch() ([]byte, error) {
	for _, result := range a.results {
		held := leaves.JSON(result)
		// It may be an earlier, declined try, or the record of this one's refusal.
		if i := slices.IndexFunc(held, isDeclined); i >= 0 {
			return nil, fmt.Errorf("a result's %s is %.40q, which does not show that the write took effect", held[i].Place(), held[i].Text)
		}
	}
	switch {
	case len(a.results) > 1:
		return nil, fmt.Errorf("the search has %d matches, so the write may have been made twice or the search is too wide", len(a.results))
	case a.hasNextPage:
		return nil, errors.New("the search's answer says that there are more results than it shows")
	case len(a.results) == 1:
		return a.results[0], nil
	case a.cached:
		return nil, errors.New("the search shows no match, but the answer came from a cache")
	}
	return nil, nil
}

// read returns an error unless body answers the question that was asked.
func (s *Search) read(header http.Header, body []byte, sought values) (answer, error) {
	body = bytes.TrimSpace(body)
	if bytes.HasPrefix(body, []byte("<")) {
		return answer{}, errors.New("the search got a page, perhaps a sign-in, in place of JSON")
	}
	if !jsontext.Value(body).IsValid() {
		return answer{}, errors.New("the search's answer is not well-formed JSON")
	}
	value, envelope, err := descend(body, s.place)
	if err != nil {
		return answer{}, err
	}
	results, err := resultsIn(value)
	if err != nil {
		return answer{}, err
	}
	for _, leaf := range slices.Concat(envelope, unlessResource(value)) {
		if reportsFailure(leaf) {
			return answer{}, fmt.Errorf("the search's answer reports a failure in %q", leaf.Place())
		}
	}
	for _, result := range results {
		held := leaves.JSON(result)
		for _, c := range s.conditions {
			if err := c.check(held, sought[c.placeholder]); err != nil {
				return answer{}, err
			}
		}
	}
	return answer{
		results:     results,
		listless:    value.Kind() == 'n',
		cached:      isCached(header),
		hasNextPage: slices.ContainsFunc(envelope, pointsToMore) || slices.ContainsFunc(header.Values("Link"), nextLink.MatchString),
		countsMore:  slices.ContainsFunc(envelope, func(l leaves.Leaf) bool { return countIn(l) > len(results) }),
	}, nil
}

// descend returns the value at a place, and all that the answer says around it. The value is
// null if an object on the way has nothing to say, since some APIs leave an empty list out.
func descend(value jsontext.Value, place []string) (_ jsontext.Value, envelope []leaves.Leaf, _ error) {
	for _, name := range place {
		var members map[string]jsontext.Value
		err := json.Unmarshal(value, &members)
		if err == nil && members[name] == nil && saysNothing(members) {
			return jsontext.Value("null"), append(envelope, leaves.JSON(value)...), nil
		}
		if err != nil || members[name] == nil {
			return nil, nil, fmt.Errorf("the search's answer has no %q%s; check --lookup-match", name, listing(members))
		}
		value = members[name]
		delete(members, name)
		for _, other := range slices.Sorted(maps.Keys(members)) {
			// An empty "errors" or "included" beside the real list proves nothing.
			if isEmpty(value) && mayBeResults(other, members[other]) {
				return nil, nil, fmt.Errorf("%q is empty, but the search's answer lists something in %q; check --lookup-match", name, other)
			}
			for _, leaf := range leaves.JSON(members[other]) {
				leaf.Path = append([]string{other}, leaf.Path...)
				envelope = append(envelope, leaf)
			}
		}
	}
	return value, envelope, nil
}

func resultsIn(value jsontext.Value) ([]jsontext.Value, error) {
	switch value.Kind() {
	case '[':
		var results []jsontext.Value
		err := json.Unmarshal(value, &results)
		return results, err
	case '{':
		return []jsontext.Value{value}, nil
	case 'n':
		return nil, nil
	}
	return nil, errors.New("the place in the search's answer holds neither a list nor an object; check --lookup-match")
}

// unlessResource returns the leaves of a lone object that has no ID. It may be an error
// that quotes what was searched for, and so would pass for a match.
func unlessResource(value jsontext.Value) []leaves.Leaf {
	if value.Kind() != '{' {
		return nil
	}
	held := leaves.JSON(value)
	if slices.ContainsFunc(held, func(l leaves.Leaf) bool { return plain(l.Place()) == "id" }) {
		return nil
	}
	return held
}

func listing(members map[string]jsontext.Value) string {
	const most = 8
	if len(members) == 0 {
		return ""
	}
	names := slices.Sorted(maps.Keys(members))
	return fmt.Sprintf(", only %.40q", names[:min(len(names), most)])
}

// saysNothing is false for an object with a list, even an empty one, since that is more
// likely the results under another name.
func saysNothing(members map[string]jsontext.Value) bool {
	for _, member := range members {
		if member.Kind() == '[' || slices.ContainsFunc(leaves.JSON(member), isSet) {
			return false
		}
	}
	return true
}

func isEmpty(v jsontext.Value) bool {
	return v.Kind() == 'n' || v.Kind() == '[' && len(bytes.TrimSpace(v[1:len(v)-1])) == 0
}

func mayBeResults(name string, v jsontext.Value) bool {
	listsObjects := v.Kind() == '[' && bytes.HasPrefix(bytes.TrimSpace(v[1:]), []byte("{"))
	return listsObjects && name != "links" && !failureName.MatchString(plain(name))
}
