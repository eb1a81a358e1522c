package attempt

import (
	"bytes"
	"cmp"
	"fmt"
	"net/http"
	"time"

	"github.com/oncehttp/oncehttp/internal/payload"
	"github.com/oncehttp/oncehttp/internal/spool"
	"github.com/oncehttp/oncehttp/profile"
)

// A Plan is what all the attempts of one call have in common.
type Plan struct {
	Request *http.Request // a shallow copy of the caller's, without its body
	Body    spool.Body
	Origin  string
	Profile *profile.Profile

	DropKey    bool // the request's own key header is not sent
	Idempotent bool // safe to repeat with no key
	AtOnce     bool // net/http may repeat it by itself, which it does with no wait
	NeedsWhole bool // a success counts only with all of its body

	// MayResend, if set, is asked before net/http resends a request that has a body. An error
	// stops that resend. It may be called on any goroutine.
	MayResend func() error

	keyed     bool   // a key is sent, in the header or in the body
	keyHeader string // the key header's value, if the key goes there
	firstSent string // the value of the header that dates the key, if the API has one
}

// SetQuery replaces the request's query.
func (p *Plan) SetQuery(query string) {
	p.Request.URL = new(*p.Request.URL)
	p.Request.URL.RawQuery = query
}

// SetBody replaces the request's body, and the headers that describe it by own's.
func (p *Plan) SetBody(data []byte, own http.Header) {
	p.Body = spool.Of(data)
	p.Request.Header = relabel(p.Request.Header, own)
}

// SetKey puts a key in a field of the body or, if field is empty, in the header.
func (p *Plan) SetKey(key, field string, firstSent time.Time) error {
	value, err := p.Profile.HeaderValue(key)
	if err != nil {
		return err
	}
	p.keyed = true
	if p.Profile.FirstSentHeader != "" {
		p.firstSent = firstSent.UTC().Format(http.TimeFormat)
	}
	if field == "" {
		p.keyHeader = value
		return nil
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
	if rewritten {
		if name, _ := signature(theirs.Header, ""); name != "" {
			return signedAbove(name)
		}
	}
	return cmp.Or(
		checkUnsigned(theirs.Header, p.Profile.Header, p.keyHeader),
		checkUnsigned(theirs.Header, p.Profile.FirstSentHeader, p.firstSent),
	)
}

// checkUnsigned fails if a header would get another value than the one that was signed.
func checkUnsigned(h http.Header, header, value string) error {
	if have := h.Get(header); have == "" || have == value {
		return nil
	}
	if name, covers := signature(h, header); covers {
		return signedAbove(name)
	}
	return nil
}

func signedAbove(header string) error {
	return fmt.Errorf("its %s header vouches for other bytes than the operation must be sent with: sign in the base transport, which sees them", header)
}
