package lookup

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strconv"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/leaves"
)

var nextLink = regexp.MustCompile(`(?i)rel="?next\b`)

// read returns the one match in an answer, or nil if it shows that there is none.
func (s *Search) read(header http.Header, body []byte, values map[string]string) ([]byte, error) {
	body = bytes.TrimSpace(body)
	if !jsontext.Value(body).IsValid() {
		if bytes.HasPrefix(body, []byte("<")) {
			return nil, errors.New("the search got a page, perhaps a sign-in, in place of JSON")
		}
		return nil, errors.New("the search's answer is not well-formed JSON")
	}
	results, envelope, err := s.split(body)
	if err != nil {
		return nil, err
	}
	for _, leaf := range envelope {
		if reportsFailure(leaf) {
			return nil, fmt.Errorf("the search's answer reports a failure in %q", leaf.Place())
		}
	}
	for _, result := range results {
		held := leaves.JSON(result)
		for _, c := range s.conditions {
			if err := c.check(held, values[c.placeholder]); err != nil {
				return nil, err
			}
		}
		// It may be an earlier, declined try, or the record of this one's refusal.
		if i := slices.IndexFunc(held, isDeclined); i >= 0 {
			return nil, fmt.Errorf("a result's %s is %.40q, which does not show that the write took effect", held[i].Place(), held[i].Text)
		}
	}
	more := slices.ContainsFunc(envelope, func(l leaves.Leaf) bool { return promisesMore(l, len(results)) })
	switch age := header.Get("Age"); {
	case len(results) > 1:
		return nil, fmt.Errorf("the search has %d matches, so the write may have been made twice or the search is too wide", len(results))
	case more || slices.ContainsFunc(header.Values("Link"), nextLink.MatchString):
		return nil, errors.New("the search's answer says that there are more results than it shows")
	case len(results) == 1:
		return results[0], nil
	case age != "" && age != "0":
		return nil, errors.New("the search shows no match, but the answer came from a cache")
	}
	return nil, nil
}

// split returns the results at the place, and all else that the answer says.
func (s *Search) split(value jsontext.Value) (results []jsontext.Value, envelope []leaves.Leaf, err error) {
	for _, name := range s.place {
		var members map[string]jsontext.Value
		if json.Unmarshal(value, &members) != nil || members[name] == nil {
			return nil, nil, fmt.Errorf("the search's answer has no %q%s; check --lookup-match", name, listing(members))
		}
		value = members[name]
		delete(members, name)
		for _, other := range slices.Sorted(maps.Keys(members)) {
			for _, leaf := range leaves.JSON(members[other]) {
				leaf.Path = append([]string{other}, leaf.Path...)
				envelope = append(envelope, leaf)
			}
			// An empty "errors" or "included" beside the real list proves nothing.
			if isEmptyList(value) && holdsObjects(members[other]) && !failureName.MatchString(plain(other)) && other != "links" {
				return nil, nil, fmt.Errorf("%q is empty, but the search's answer lists something in %q; check --lookup-match", name, other)
			}
		}
	}
	switch value.Kind() {
	case '[':
		err = json.Unmarshal(value, &results)
		return results, envelope, err
	case '{':
		// An error may quote what was searched for, and so pass for a match.
		held := leaves.JSON(value)
		if !slices.ContainsFunc(held, func(l leaves.Leaf) bool { return plain(l.Place()) == "id" }) {
			envelope = append(envelope, slices.DeleteFunc(held, func(l leaves.Leaf) bool { return !reportsFailure(l) })...)
		}
		return []jsontext.Value{value}, envelope, nil
	}
	return nil, nil, errors.New("the place in the search's answer holds neither a list nor an object; check --lookup-match")
}

func listing(members map[string]jsontext.Value) string {
	if len(members) == 0 {
		return ""
	}
	names := slices.Sorted(maps.Keys(members))
	return fmt.Sprintf(", only %.40q", names[:min(len(names), 8)])
}

func isEmptyList(v jsontext.Value) bool {
	return v.Kind() == '[' && len(bytes.TrimSpace(v[1:len(v)-1])) == 0
}

func holdsObjects(v jsontext.Value) bool {
	return v.Kind() == '[' && bytes.HasPrefix(bytes.TrimSpace(v[1:]), []byte("{"))
}

var (
	failureName = regexp.MustCompile(`^(err|errors?|error(code|message|description)|err(code|msg|no)|fault|exception|failed|failures?|warnings?|timedout|incomplete(results)?|partial)$`)
	verdictName = regexp.MustCompile(`^(ok|success|succeeded|authenticated)$`)
	statusName  = regexp.MustCompile(`^(status|statuscode|code|result)$`)
	badStatus   = regexp.MustCompile(`^[45]\d\d$|err|fail|denied|unauth|forbid|invalid|expired|throttl|limit|notfound`)
	declined    = regexp.MustCompile(`^(failed|failure|declined|rejected|refused|denied|error)$`)
	moreName    = regexp.MustCompile(`^(hasmore|hasnext(page)?|more|next(page)?(url|uri|link|token|cursor|offset)?|nextrecordsurl|@odata\.nextlink)$`)
	countName   = regexp.MustCompile(`^(count|total(count|size|items|results|records|entries|elements)?|@odata\.count)$`)
)

func isSet(l leaves.Leaf) bool { return l.Text != "" && l.Text != "false" && l.Text != "0" }

func reportsFailure(l leaves.Leaf) bool {
	name := plain(l.Name())
	return isSet(l) && slices.ContainsFunc(l.Path, func(name string) bool { return failureName.MatchString(plain(name)) }) ||
		verdictName.MatchString(name) && !isSet(l) ||
		statusName.MatchString(name) && badStatus.MatchString(plain(l.Text))
}

func promisesMore(l leaves.Leaf, shown int) bool {
	if n, err := strconv.Atoi(l.Text); err == nil && countName.MatchString(plain(l.Name())) {
		return n > shown
	}
	return isSet(l) && slices.ContainsFunc(l.Path, func(name string) bool { return moreName.MatchString(plain(name)) })
}

func isDeclined(l leaves.Leaf) bool {
	place := plain(l.Place())
	return (place == "status" || place == "state") && declined.MatchString(plain(l.Text))
}
