package profile

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"time"
)

// profileJSON is the file format. Durations stay text until their field can be
// named in an error.
type profileJSON struct {
	Extends             string      `json:"extends,omitzero"`
	Name                string      `json:"name,omitzero"`
	Kind                Kind        `json:"kind,omitzero"`
	Header              string      `json:"header,omitzero"`
	FirstSentHeader     string      `json:"first_sent_header,omitzero"`
	ActionHeader        string      `json:"action_header,omitzero"`
	ActionField         string      `json:"action_field,omitzero"`
	GraphQL             bool        `json:"graphql,omitzero"`
	QuarterlyVersions   bool        `json:"quarterly_versions,omitzero"`
	Window              string      `json:"window,omitzero"`
	Routes              []routeJSON `json:"routes,omitzero"`
	Key                 KeyFormat   `json:"key,omitzero"`
	ErrorsFreeKey       bool        `json:"errors_free_key,omitzero"`
	ComparesBodies      bool        `json:"compares_bodies,omitzero"`
	KeysByBody          bool        `json:"keys_by_body,omitzero"`
	MinWait             string      `json:"min_wait,omitzero"`
	ReplayHeaders       []string    `json:"replay_headers,omitzero"`
	RetryHeader         string      `json:"retry_header,omitzero"`
	RetryHeaderRequired bool        `json:"retry_header_required,omitzero"`
	Rules               []Rule      `json:"rules,omitzero"`
}

type routeJSON struct {
	Methods    []string   `json:"methods,omitzero"`
	Path       string     `json:"path,omitzero"`
	Action     string     `json:"action,omitzero"`
	Protection Protection `json:"protection"`
	KeyField   string     `json:"key_field,omitzero"`
	Window     string     `json:"window,omitzero"`
}

// Parse reads and validates a profile in JSON. Names are those of the Go fields
// in snake_case, and durations are strings such as "24h". An unknown or repeated
// field is an error.
//
// With "extends": "<built-in name>", the other fields adjust a copy of that
// profile. A list replaces the whole list; "key" changes only what it names.
func Parse(data []byte) (Profile, error) {
	p, err := decode(bytes.TrimPrefix(data, []byte(byteOrderMark)))
	if err == nil {
		err = p.validate()
	}
	if err != nil {
		return Profile{}, fmt.Errorf("profile: %w", err)
	}
	return p, nil
}

// MarshalJSON writes p in the form that [Parse] reads, leaving out defaults.
func (p Profile) MarshalJSON() ([]byte, error) {
	return json.Marshal(p.toJSON())
}

// UnmarshalJSON replaces p with what [Parse] would read, but does not validate
// it, so that a zero Profile in a larger document survives a round trip.
func (p *Profile) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	decoded, err := decode(data)
	if err != nil {
		return fmt.Errorf("profile: %w", err)
	}
	*p = decoded
	return nil
}

func decode(data []byte) (Profile, error) {
	var doc profileJSON
	if err := decodeStrictly(data, &doc); err != nil {
		return Profile{}, err
	}
	if doc.Extends == "" {
		return doc.toProfile()
	}
	base, ok := Lookup(doc.Extends)
	if !ok {
		return Profile{}, fmt.Errorf("extends: %q is not one of %s", doc.Extends, strings.Join(Names(), ", "))
	}
	// Decoding over a list of structs would blend old and new elements.
	merged := base.toJSON()
	if doc.Routes != nil {
		merged.Routes = nil
	}
	if doc.Rules != nil {
		merged.Rules = nil
	}
	if err := json.Unmarshal(data, &merged); err != nil {
		return Profile{}, err
	}
	return merged.toProfile()
}

func (p Profile) toJSON() profileJSON {
	doc := profileJSON{
		Name:                p.Name,
		Kind:                p.Kind,
		Header:              p.Header,
		FirstSentHeader:     p.FirstSentHeader,
		ActionHeader:        p.ActionHeader,
		ActionField:         p.ActionField,
		GraphQL:             p.GraphQL,
		QuarterlyVersions:   p.QuarterlyVersions,
		Window:              formatDuration(p.Window),
		Key:                 p.Key,
		ErrorsFreeKey:       p.ErrorsFreeKey,
		ComparesBodies:      p.ComparesBodies,
		KeysByBody:          p.KeysByBody,
		MinWait:             formatDuration(p.MinWait),
		ReplayHeaders:       p.ReplayHeaders,
		RetryHeader:         p.RetryHeader,
		RetryHeaderRequired: p.RetryHeaderRequired,
		Rules:               p.Rules,
	}
	// No list of routes protects every POST, and an empty one protects nothing.
	if p.Routes != nil {
		doc.Routes = make([]routeJSON, len(p.Routes))
	}
	for i, r := range p.Routes {
		doc.Routes[i] = routeJSON{
			Methods:    r.Methods,
			Path:       r.Path,
			Action:     r.Action,
			Protection: r.Protection,
			KeyField:   r.KeyField,
			Window:     formatDuration(r.Window),
		}
	}
	return doc
}

func (doc profileJSON) toProfile() (Profile, error) {
	p := Profile{
		Name:                doc.Name,
		Kind:                doc.Kind,
		Header:              doc.Header,
		FirstSentHeader:     doc.FirstSentHeader,
		ActionHeader:        doc.ActionHeader,
		ActionField:         doc.ActionField,
		GraphQL:             doc.GraphQL,
		QuarterlyVersions:   doc.QuarterlyVersions,
		Key:                 doc.Key,
		ErrorsFreeKey:       doc.ErrorsFreeKey,
		ComparesBodies:      doc.ComparesBodies,
		KeysByBody:          doc.KeysByBody,
		ReplayHeaders:       doc.ReplayHeaders,
		RetryHeader:         doc.RetryHeader,
		RetryHeaderRequired: doc.RetryHeaderRequired,
		Rules:               doc.Rules,
	}
	var err error
	p.Window, err = parseDuration("window", doc.Window)
	if err != nil {
		return Profile{}, err
	}
	p.MinWait, err = parseDuration("min_wait", doc.MinWait)
	if err != nil {
		return Profile{}, err
	}
	if doc.Routes != nil {
		p.Routes = make([]Route, len(doc.Routes))
	}
	for i, r := range doc.Routes {
		window, err := parseDuration(fmt.Sprintf("routes[%d].window", i), r.Window)
		if err != nil {
			return Profile{}, err
		}
		p.Routes[i] = Route{
			Methods:    r.Methods,
			Path:       r.Path,
			Action:     r.Action,
			Protection: r.Protection,
			KeyField:   r.KeyField,
			Window:     window,
		}
	}
	return p, nil
}

// formatDuration writes "24h" and not "24h0m0s".
func formatDuration(d time.Duration) string {
	switch {
	case d == 0:
		return ""
	case d%time.Hour == 0:
		return strings.TrimSuffix(d.String(), "0m0s")
	case d%time.Minute == 0:
		return strings.TrimSuffix(d.String(), "0s")
	}
	return d.String()
}

func parseDuration(field, text string) (time.Duration, error) {
	if text == "" {
		return 0, nil
	}
	d, err := time.ParseDuration(text)
	if err != nil {
		return 0, fmt.Errorf(`%s: %q is not a duration such as "30s", "15m" or "720h"`, field, text)
	}
	return d, nil
}
