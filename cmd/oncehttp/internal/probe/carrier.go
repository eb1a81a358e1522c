package probe

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/leaves"
	"github.com/oncehttp/oncehttp/profile"
)

// A carrier is where a request holds its key.
type carrier struct {
	header    string // unused if there is a field
	field     string // its place in the body
	declared  string // the field as a profile spells it
	firstSent string
	format    profile.KeyFormat
}

func (c carrier) String() string {
	if c.field != "" {
		return "the body's " + c.field
	}
	return "the " + c.header + " header"
}

func (p *Probe) chooseCarrier() (carrier, error) {
	c := carrier{header: p.cfg.KeyHeader, declared: p.cfg.KeyField}
	if claim := p.claim; claim != nil {
		c = carrier{
			header: claim.Header, declared: claim.KeyField(p.cfg.Method, p.url.EscapedPath()),
			firstSent: claim.FirstSentHeader, format: claim.Key,
		}
	}
	c.header, c.field = cmp.Or(c.header, profile.Generic().Header), c.declared
	route := profile.Route{Methods: []string{http.MethodPost}, Protection: profile.Protected, KeyField: c.declared}
	if err := (profile.Profile{Header: c.header, Window: Window, Routes: []profile.Route{route}}).Validate(); err != nil {
		return c, fmt.Errorf("the key cannot go there: %w", err)
	}
	if p.cfg.Headers.Header.Get(c.header) != "" {
		return c, fmt.Errorf("%s cannot be set, since the probe makes its own keys", c.header)
	}
	if directive, ok := strings.CutPrefix(c.declared, "@"); ok {
		name, argument, _ := strings.Cut(directive, ".")
		variable := regexp.MustCompile(`@` + regexp.QuoteMeta(name) + `\s*\([^)]*?\b` + regexp.QuoteMeta(argument) + `\s*:\s*\$(\w+)`)
		m := variable.FindSubmatch(p.cfg.Sample)
		if m == nil {
			return c, fmt.Errorf("the sample's mutation needs @%s(%s: $key), with a variable for the probe to set", name, argument)
		}
		c.field = "variables." + string(m[1])
	}
	return c, nil
}

// place puts k in header, or in the body that it returns.
func (c carrier) place(header http.Header, body []byte, k *key) ([]byte, error) {
	if c.firstSent != "" {
		header.Set(c.firstSent, k.born.UTC().Format(http.TimeFormat))
	}
	switch {
	case c.field == "":
		value, err := profile.Profile{Key: c.format}.HeaderValue(k.value)
		header.Set(c.header, value)
		return body, err
	case leaves.IsJSON(body):
		return setMember(body, strings.Split(c.field, "."), k.value)
	}
	pairs := slices.DeleteFunc(strings.Split(string(body), "&"), func(pair string) bool {
		name, _, _ := strings.Cut(pair, "=")
		name, _ = url.QueryUnescape(name)
		return name == c.field
	})
	return []byte(strings.Join(append(pairs, url.QueryEscape(c.field)+"="+k.value), "&")), nil
}

// setMember keeps the spelling of the other values.
func setMember(object jsontext.Value, path []string, text string) (jsontext.Value, error) {
	if len(path) == 0 {
		return json.Marshal(text)
	}
	var members map[string]jsontext.Value
	if object != nil && json.Unmarshal(object, &members) != nil {
		return nil, errors.New("there is no well-formed JSON object to hold it")
	}
	if members == nil {
		members = map[string]jsontext.Value{}
	}
	var err error
	if members[path[0]], err = setMember(members[path[0]], path[1:], text); err != nil {
		return nil, err
	}
	return json.Marshal(members, json.Deterministic(true))
}
