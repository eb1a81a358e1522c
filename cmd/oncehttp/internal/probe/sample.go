package probe

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/leaves"
	"github.com/oncehttp/oncehttp/internal/secret"
)

func (p *Probe) chooseBodies() error {
	cfg := p.cfg
	if bytes.Equal(cfg.Changed, cfg.Sample) || bytes.Equal(cfg.Refused, cfg.Sample) {
		return errors.New("--changed and --refused must differ from the sample")
	}
	p.changed = cfg.Changed
	if p.changed == nil {
		p.changed = p.change(cfg.Sample)
	}
	switch {
	case cfg.Refused != nil:
		p.refused = [][]byte{cfg.Refused}
	case !leaves.IsJSON(cfg.Sample):
		p.refused = [][]byte{[]byte("oncehttp_probe=1")}
	case p.carrier.field != "": // a broken body has no place for the key
		p.refused = [][]byte{[]byte("{}")}
	default:
		p.refused = [][]byte{[]byte("{}"), []byte("{")}
	}
	for flag, body := range map[string][]byte{"-d": cfg.Sample, "--changed": cfg.Changed, "--refused": cfg.Refused} {
		if body == nil {
			continue
		}
		if _, err := p.carrier.place(http.Header{}, body, newKey()); err != nil {
			return fmt.Errorf("%s: the key cannot go in %s: %w", flag, p.carrier, err)
		}
	}
	return nil
}

var (
	amountName = regexp.MustCompile(`(?i)amount|price|total|quantity|value`)
	proseName  = regexp.MustCompile(`(?i)description|memo|note|comment|subject|title|text|body|message|name`)
	// A changed address or account would be someone else's.
	addressName = regexp.MustCompile(`(?i)id$|^to$|^from$|account|iban|routing|number|phone|mail|url|recipient|destination|^query$|^operationname$`)
	secretName  = regexp.MustCompile(`(?i)secret|passw|token|api.?key|auth|card.?number|^number$|^pan$|cv[cv]|^pin$`)
	number      = regexp.MustCompile(`^-?\d+(\.\d+)?$`)
)

// change alters the last character of one harmless value, so that the body is
// likely to stay valid. It returns nil if there is no such value.
func (p *Probe) change(sample []byte) []byte {
	var best leaves.Leaf
	for _, l := range leaves.Of(sample) {
		if p.fitness(l) > p.fitness(best) {
			best = l
		}
	}
	if p.fitness(best) == 0 {
		return nil
	}
	end := best.End
	if leaves.IsJSON(sample) && !best.Bare {
		end-- // the closing quote
	}
	if !number.MatchString(best.Text) {
		return slices.Concat(sample[:end], []byte("x"), sample[end:])
	}
	digit := sample[end-1] + 1
	if digit > '9' {
		digit = '8'
	}
	return slices.Concat(sample[:end-1], []byte{digit}, sample[end:])
}

// fitness ranks the values that could be changed. It is zero for one that must not be.
func (p *Probe) fitness(l leaves.Leaf) int {
	name := l.Name()
	cannotBeEdited := l.End == 0 || l.Text == ""
	isSensitive := addressName.MatchString(name) || secretName.MatchString(name)
	steersRequest := l.Place() == p.carrier.field || l.Place() == p.action.field
	switch {
	case cannotBeEdited, isSensitive, steersRequest:
		return 0
	case number.MatchString(l.Text) && amountName.MatchString(name):
		return 3
	case !l.Bare && proseName.MatchString(name):
		return 2
	case number.MatchString(l.Text):
		return 1
	}
	return 0
}

// An action is what a request does, in an API where everything is one POST.
type action struct{ header, field, name string }

func actionOf(cfg Config, u *url.URL) action {
	candidates := []action{{header: "X-Amz-Target"}, {header: "SOAPAction"}, {field: "Action"}}
	if c := cfg.Claim; c != nil && c.ActionHeader+c.ActionField != "" {
		candidates = []action{{header: c.ActionHeader, field: c.ActionField}}
	}
	for _, a := range candidates {
		a.name = cfg.Headers.Header.Get(a.header)
		for _, l := range append(leaves.Of(cfg.Sample), leaves.Form(u.RawQuery)...) {
			if a.field != "" && l.Place() == a.field {
				a.name = cmp.Or(a.name, l.Text)
			}
		}
		if a.name != "" {
			return a
		}
	}
	return action{}
}

// scrubber blanks out the credentials in the headers, the URL and the bodies.
func scrubber(cfg Config, u *url.URL) func(string) string {
	found := secret.Names{Extra: cfg.Headers.Secrets}.Inspect(&http.Request{URL: u, Header: cfg.Headers.Header})
	var inBodies []string
	for _, l := range slices.Concat(leaves.Of(cfg.Sample), leaves.Of(cfg.Changed), leaves.Of(cfg.Refused)) {
		const shortest = 6 // anything less would match by chance
		if secretName.MatchString(l.Name()) && len(l.Text) >= shortest {
			inBodies = append(inBodies, l.Text, "REDACTED")
		}
	}
	bodies := strings.NewReplacer(inBodies...)
	return func(text string) string { return bodies.Replace(found.Scrub(cfg.Headers.Scrub(text))) }
}
