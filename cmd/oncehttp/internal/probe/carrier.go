package probe

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"

	"github.com/oncehttp/oncehttp/internal/payload"
	"github.com/oncehttp/oncehttp/profile"
)

// A carrier is where a request holds its key.
type carrier struct {
	header    string // unused if there is a field
	field     string // its place in the body
	declared  string // the field as a profile spells it
	firstSent string // the header for the time of a key's first use, if the API wants one
	format    profile.KeyFormat

	contentType string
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
			header:    claim.Header,
			declared:  claim.KeyField(p.cfg.Method, p.url.EscapedPath()),
			firstSent: claim.FirstSentHeader,
			format:    claim.Key,
		}
	}
	c.header = cmp.Or(c.header, profile.Generic().Header)
	c.contentType = cmp.Or(p.cfg.Headers.Header.Get("Content-Type"), p.cfg.ContentType)

	route := profile.Route{Methods: []string{http.MethodPost}, Protection: profile.Protected, KeyField: c.declared}
	trial := profile.Profile{Header: c.header, Window: Window, Routes: []profile.Route{route}}
	if err := trial.Validate(); err != nil {
		return c, fmt.Errorf("the key cannot go there: %w", err)
	}
	if p.cfg.Headers.Header.Get(c.header) != "" {
		return c, fmt.Errorf("%s cannot be set, since the probe makes its own keys", c.header)
	}
	var err error
	c.field, err = fieldIn(payload.Body{Type: c.contentType, Data: p.cfg.Sample}, c.declared)
	return c, err
}

// fieldIn returns the place of a declared field. For a GraphQL directive, such as
// @idempotent.key, that is the variable which the sample passes to it.
func fieldIn(sample payload.Body, declared string) (string, error) {
	directive, isDirective := strings.CutPrefix(declared, "@")
	if !isDirective {
		return declared, nil
	}
	name, argument, _ := strings.Cut(directive, ".")
	field, err := sample.KeyVariable(name, argument)
	if err != nil {
		return "", fmt.Errorf("the key cannot go in @%s: %w", name, err)
	}
	if field == "" {
		return "", fmt.Errorf("the sample needs @%s(%s: $key) on its one mutation, with a variable for the probe to set", name, argument)
	}
	return field, nil
}

// place puts k in header, or in the body that it returns.
func (c carrier) place(header http.Header, body []byte, k *key) ([]byte, error) {
	if c.firstSent != "" {
		header.Set(c.firstSent, k.born.UTC().Format(http.TimeFormat))
	}
	if c.field == "" {
		value, err := profile.Profile{Key: c.format}.HeaderValue(k.value)
		header.Set(c.header, value)
		return body, err
	}
	slot, err := payload.Body{Type: c.contentType, Data: body}.Slot(c.field)
	if err != nil {
		return nil, err
	}
	return slot.Fill(k.value), nil
}
