// Package probe finds out how an API treats idempotency keys, by sending it a few
// writes. It concludes no more than the answers show.
package probe

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/profile"
)

// MaxRequests is the most that a probe sends. On an API that ignores keys, each
// could create what the sample does.
const MaxRequests = 11

// Config describes a probe.
type Config struct {
	Method      string
	URL         string
	Headers     request.Headers
	ContentType string

	Sample  []byte // a body that the API accepts
	Changed []byte // another; if nil, it is made from Sample
	Refused []byte // one that it does not accept; if nil, an empty or broken one

	// Claim is the profile to check, if any. It says where the key goes.
	Claim *profile.Profile
	// KeyHeader or KeyField say so without a Claim. The default is Idempotency-Key.
	KeyHeader string
	KeyField  string

	Timeout time.Duration // for each request
}

// A Probe is a checked [Config] that has sent nothing yet.
type Probe struct {
	cfg     Config
	url     *url.URL
	claim   *profile.Profile // for the sample's action
	carrier carrier
	action  action
	changed []byte   // nil if the sample has nothing to change
	refused [][]byte // to try until one is refused
	scrub   func(string) string
}

// New checks cfg.
func New(cfg Config) (*Probe, error) {
	if err := request.CheckURL(cfg.URL); err != nil {
		return nil, err
	}
	if len(cfg.Sample) == 0 {
		return nil, errors.New("the sample is empty; -d takes a body that the API accepts")
	}
	p := &Probe{cfg: cfg}
	p.url, _ = url.Parse(cfg.URL) // checked above
	p.scrub = scrubber(cfg, p.url)
	p.action = actionOf(cfg, p.url)
	if cfg.Claim != nil {
		p.claim = new(cfg.Claim.ForAction(p.action.name))
	}
	var err error
	p.carrier, err = p.chooseCarrier()
	if err != nil {
		return nil, err
	}
	if err := p.chooseBodies(); err != nil {
		return nil, err
	}
	return p, nil
}

// Target describes the request and the place of its key, with no credentials.
func (p *Probe) Target() string {
	return p.scrub(fmt.Sprintf("%s %s://%s%s, with the key in %s", p.cfg.Method, p.url.Scheme, p.url.Host, p.url.EscapedPath(), p.carrier))
}

// A Report is what a probe saw and what follows from it. Its text holds no
// credentials, but may hold the server's control characters.
type Report struct {
	Exchanges []Exchange
	Findings  []Finding
	// Disagreements are where the API did not do what the claim says.
	Disagreements []string
	// Unfinished says that it is not known whether keys are honoured, or that a fault
	// kept something else from being learned.
	Unfinished bool
	// Profile is nil if the sample was never accepted.
	Profile *profile.Profile
	// Protects says that Profile trusts keys on the route.
	Protects bool
}

// An Exchange is a request and its answer, in a few words each.
type Exchange struct{ Request, Answer string }

// A Finding answers a question, or says why it could not.
type Finding struct {
	Question string
	Learned  bool
	Answer   string
}

// Run sends the requests, at most [MaxRequests] of them.
func (p *Probe) Run(ctx context.Context) Report {
	// On a connection that it has used before, net/http resends a keyed write by itself.
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.DisableKeepAlives = true
	s := &session{Probe: p, transport: transport}
	k := s.learn(ctx)

	r := Report{Findings: k.findings(), Unfinished: !k.key.Learned}
	for _, a := range s.answers {
		r.Exchanges = append(r.Exchanges, Exchange{a.label, a.String()})
		if a.kind == fault {
			r.Unfinished = true
		}
	}
	if k.first.kind == accepted {
		r.Profile = new(p.profile(k, s.answers))
		r.Protects = r.Profile.Routes[0].Protection == profile.Protected
	}
	if p.claim != nil {
		r.Disagreements = p.disagreements(k)
	}
	return r
}
