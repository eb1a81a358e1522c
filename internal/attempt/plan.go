package attempt

import (
	"bytes"
	"fmt"
	"net/http"
	"time"

	"github.com/oncehttp/oncehttp/internal/payload"
	"github.com/oncehttp/oncehttp/internal/spool"
	"github.com/oncehttp/oncehttp/profile"
)

// A Plan is what all the attempts of one call have in common.
type Plan struct {
	Request http.Request // a shallow copy of the caller's, without its body
	Body    spool.Body
	Origin  string
	Profile *profile.Profile

	DropKey    bool // the request's own key header is not sent
	Idempotent bool // safe to repeat with no key
	Repeatable bool // that, or protected by its key
	NeedsWhole bool // a success counts only with all of its body

	keyed     bool
	key       [1]string // the key header's value, if it goes there
	firstSent string
}

// SetQuery replaces the request's query.
func (p *Plan) SetQuery(query string) {
	p.Request.URL = new(*p.Request.URL)
	p.Request.URL.RawQuery = query
}

// SetBody replaces the request's body, and the headers that describe it by own's.
func (p *Plan) SetBody(data []byte, own http.Header) {
	p.Body, p.Request.Header = spool.Of(data), relabel(p.Request.Header, own)
}

// SetKey puts a key in a field of the body or, if field is empty, in the header.
func (p *Plan) SetKey(key, field string, firstSent time.Time) error {
	value, err := p.Profile.HeaderValue(key)
	if p.keyed = true; p.Profile.FirstSentHeader != "" {
		p.firstSent = firstSent.UTC().Format(http.TimeFormat)
	}
	if err != nil || field == "" {
		p.key[0] = value
		return err
	}
	slot, err := payload.Of(p.Request.Header, p.Body).Slot(field)
	if err != nil {
		return err
	}
	if name := checksum(p.Request.Header); name != "" && slot.Value != key {
		return signedAbove(name)
	}
	p.Body = spool.Of(slot.Fill(key))
	return nil
}

// CheckSignature fails if the caller has signed theirs, and p would send other bytes.
func (p *Plan) CheckSignature(theirs *http.Request, body spool.Body) error {
	ours, _ := p.Body.Bytes()
	given, _ := body.Bytes()
	rewritten := !bytes.Equal(ours, given) || p.Request.URL != theirs.URL
	for _, h := range [...]struct{ name, value string }{{p.Profile.Header, p.key[0]}, {p.Profile.FirstSentHeader, p.firstSent}} {
		if have := theirs.Header.Get(h.name); !rewritten && (have == "" || have == h.value) {
			continue
		}
		if name, covers := signature(theirs.Header, h.name); name != "" && (rewritten || covers) {
			return signedAbove(name)
		}
	}
	return nil
}

func signedAbove(header string) error {
	return fmt.Errorf("its %s header vouches for other bytes than the operation must be sent with: sign in the base transport, which sees them", header)
}
