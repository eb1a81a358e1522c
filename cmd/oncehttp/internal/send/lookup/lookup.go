// Package lookup asks an API's search what became of an operation in doubt.
//
// Both answers are dangerous: a wrong match loses a write, and a wrong absence makes
// it twice. So all that falls short of proof is an error, which leaves the doubt.
package lookup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/internal/attempt"
)

const maxAnswer = 1 << 20

// Config describes a search.
type Config struct {
	// URL has {field} or {key} placeholders.
	URL string
	// Match is the place of the results in the answer, such as "data" or ".". It may
	// go on to say what a result must hold: "data[external_id={ref}]".
	Match string

	// Headers were given for the origin of the URL HeadersFor, and go to no other.
	Headers    request.Headers
	HeadersFor string

	Transport http.RoundTripper
	Timeout   time.Duration
	After     time.Duration // see [oncehttp.Config.LookupAfter]
}

// A Search is a checked [Config]. It is safe for concurrent use.
type Search struct {
	Config
	url        request.Template
	place      []string
	conditions []condition
	embedded   []string // placeholders that are only part of a query value

	header    http.Header
	anonymous bool // the headers are for another origin
}

// New checks cfg. Its errors name the command's flags.
func New(cfg Config) (*Search, error) {
	template, err := request.ParseTemplate(cfg.URL)
	if err != nil {
		return nil, fmt.Errorf("--lookup: %w", err)
	}
	if len(template.Fields()) == 0 {
		return nil, errors.New("--lookup needs a {field} or {key}, or it would ask the same about every operation")
	}
	s := &Search{Config: cfg, url: template}
	if s.place, s.conditions, err = parseMatch(cfg.Match); err != nil {
		return nil, fmt.Errorf("--lookup-match: %w", err)
	}
	implied, embedded := readURL(cfg.URL)
	if s.embedded = embedded; s.conditions == nil {
		s.conditions = implied
	}

	s.header = http.Header{"User-Agent": {"oncehttp"}, "Accept": {"application/json"}, "Cache-Control": {"no-cache"}}
	if origin(cfg.URL) == origin(cfg.HeadersFor) {
		cfg.Headers.Apply(s.header)
		s.header.Del("Content-Type")
		s.header.Del("Accept-Encoding") // so that net/http decodes the answer
	} else {
		s.anonymous = len(cfg.Headers.Header) > 0
	}
	return s, nil
}

// origin reads only as far as the host, since a template is no URL beyond it.
func origin(raw string) string {
	scheme, rest, _ := strings.Cut(raw, "://")
	u, err := url.Parse(scheme + "://" + rest[:strings.IndexAny(rest+"/", "/?")])
	if err != nil {
		return ""
	}
	return request.Origin(u)
}

// Fields returns the names of the placeholders that a record must fill: all but {key}.
func (s *Search) Fields() []string {
	return slices.DeleteFunc(s.placeholders(), func(name string) bool { return name == keyName })
}

func (s *Search) placeholders() []string {
	names := s.url.Fields()
	for _, c := range s.conditions {
		names = append(names, c.placeholder)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Find is an [oncehttp.Config.Lookup]. The response holds the one match alone.
func (s *Search) Find(ctx context.Context, op oncehttp.Operation) (*http.Response, error) {
	match, err := s.find(ctx, op)
	switch {
	case err != nil:
		return nil, errors.New(s.Headers.Scrub(err.Error()))
	case match == nil:
		return nil, oncehttp.ErrNotFound
	}
	return attempt.Local(http.StatusOK, http.Header{"Content-Type": {"application/json"}}, match), nil
}

// find returns nil and no error if the answer proves that there is no match.
func (s *Search) find(ctx context.Context, op oncehttp.Operation) ([]byte, error) {
	values, err := s.values(ctx, op)
	if err != nil {
		return nil, err
	}
	address, err := s.url.Fill(func(name string) (string, error) { return values[name], nil })
	if err != nil {
		return nil, err
	}
	header, body, err := s.get(ctx, address)
	if err != nil {
		return nil, err
	}
	match, err := s.read(header, body, values)
	if err == nil && match == nil && s.anonymous {
		return nil, errors.New("the search shows no match, but it is on another origin and so was made without your credentials")
	}
	return match, err
}

// get follows no redirect, which could take credentials to another host.
func (s *Search) get(ctx context.Context, address string) (http.Header, []byte, error) {
	ctx, cancel := context.WithTimeout(ctx, s.Timeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, nil, errors.New("the search's URL is malformed") // err quotes it
	}
	req.Header = s.header.Clone()
	resp, err := s.Transport.RoundTrip(req)
	if err != nil {
		return nil, nil, fmt.Errorf("the search failed: %w", err)
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return nil, nil, fmt.Errorf("the search got status %d%s", resp.StatusCode, s.remark(resp.StatusCode))
	}
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxAnswer+1))
	switch {
	case err != nil:
		return nil, nil, fmt.Errorf("the search's answer broke off: %w", err)
	case len(body) > maxAnswer:
		return nil, nil, errors.New("the search's answer is above 1 MiB; the API may have ignored the filter")
	}
	return resp.Header, body, nil
}

func (s *Search) remark(status int) string {
	switch {
	case status == http.StatusNotFound:
		return ", which a mistyped URL gets too; only an empty list shows that there is no match"
	case status/100 == 3:
		return ", a redirect, which is never followed"
	case s.anonymous && (status == http.StatusUnauthorized || status == http.StatusForbidden):
		return "; it is on another origin, where your headers are not sent"
	}
	return ""
}
