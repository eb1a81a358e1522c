package oncehttp

import (
	"bytes"
	"fmt"
	"net/http"
	"strings"

	"github.com/oncehttp/oncehttp/internal/attempt"
	"github.com/oncehttp/oncehttp/internal/ledger"
	"github.com/oncehttp/oncehttp/internal/payload"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/internal/spool"
	"github.com/oncehttp/oncehttp/store"
)

// outgoing returns the request to send, without its body, and the plan that has the
// rest. The error says why it must not be sent.
func (c *call) outgoing(r *ledger.Ruling) (req http.Request, plan attempt.Plan, err error) {
	req = *c.req.WithContext(c.ctx)
	req.RequestURI, req.Body, req.GetBody = "", nil, nil
	plan = attempt.Plan{
		Origin: c.origin, Profile: c.profile, Keyed: c.write.Keyed,
		DropKey:    c.keyField == "" && (!c.idempotent && !c.signsIn || c.from != nil || namingOf(c.ctx).keyless),
		Idempotent: c.idempotent, Repeatable: c.idempotent || r.Course.Window.Length > 0,
		// An operation that its retry must find by content stays pending until then.
		NeedsWhole: c.idempotent || r.Entry != nil && r.Entry.Tag != store.ID{},
	}
	theirs, _ := c.body.Bytes()
	if r.Action == rules.Resend {
		err = c.restore(&req, r.Entry)
	}
	if err == nil && plan.Keyed {
		err = c.placeKey(&req, &plan, r.Course.Window)
	}
	if plan.Body = c.body; err == nil && c.journaled {
		err = c.checkSignature(&req, &plan, theirs)
	}
	if err != nil && r.Course.State != Pending {
		err = c.fail(ErrInvalidKey, err, "nothing was sent")
	}
	return req, plan, err
}

// restore gives req the body and query of the operation's first request: they mean
// the same, but some servers compare bytes.
func (c *call) restore(req *http.Request, first *ledger.Entry) (err error) {
	if c.from == nil && first.Query != c.secrets.PublicQuery {
		req.URL = new(*req.URL)
		req.URL.RawQuery = strings.Trim(first.Query+"&"+c.secrets.SecretQuery, "&")
	}
	if !first.Message.Whole {
		return nil
	}
	c.body.Close()
	c.body, req.Header = spool.Of(first.Message.Body), attempt.Relabel(req.Header, headerOf(first.Message))
	if c.write.Keyed && c.keyField != "" {
		c.slot, err = c.findSlot(payload.Body{Type: req.Header.Get("Content-Type"), Data: first.Message.Body})
	}
	return err
}

func (c *call) placeKey(req *http.Request, plan *attempt.Plan, window rules.Window) error {
	value, err := c.profile.HeaderValue(c.Key)
	if c.write.Dated {
		plan.FirstSent = window.Opened.UTC().Format(http.TimeFormat)
	}
	if err != nil || c.keyField == "" {
		plan.Key[0] = value
		return err
	}
	if name := attempt.Checksum(req.Header); name != "" && c.slot.Value != c.Key {
		return signedAbove(name)
	}
	c.body = spool.Of(c.slot.Fill(c.Key))
	return nil
}

// checkSignature refuses to send other bytes than theirs, which the caller has signed.
func (c *call) checkSignature(req *http.Request, plan *attempt.Plan, theirs []byte) error {
	ours, _ := plan.Body.Bytes()
	rewritten := !bytes.Equal(ours, theirs) || req.URL != c.req.URL
	header, value := c.profile.Header, plan.Key[0]
	if date := c.req.Header.Get(c.profile.FirstSentHeader); date != "" && date != plan.FirstSent {
		header, value = c.profile.FirstSentHeader, plan.FirstSent
	}
	if have := c.req.Header.Get(header); !rewritten && (have == "" || have == value) {
		return nil
	}
	if name, covers := attempt.Signature(c.req.Header, header); name != "" && (rewritten || covers) {
		return signedAbove(name)
	}
	return nil
}

func signedAbove(header string) error {
	return fmt.Errorf("its %s header vouches for other bytes than the operation must be sent with: sign in the base transport, which sees them", header)
}
