package lookup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
)

const maxAnswer = 1 << 20

// ask makes one search. It follows no redirect, which could take credentials to
// another host.
func (s *Search) ask(ctx context.Context, sought values) (answer, error) {
	address, err := s.url.Fill(func(name string) (string, error) { return s.spell(name, sought[name]) })
	if err != nil {
		return answer{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, s.Timeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return answer{}, errors.New("the search's URL is malformed") // err quotes it
	}
	req.Header = s.header.Clone()
	resp, err := s.Transport.RoundTrip(req)
	if err != nil {
		return answer{}, fmt.Errorf("the search failed: %w", err)
	}
	defer resp.Body.Close()

	if resp.StatusCode == http.StatusNotFound && !hasEscapedSlash(req.URL) {
		return answer{notFound: true, cached: isCached(resp.Header)}, nil
	}
	if resp.StatusCode == http.StatusNoContent {
		return answer{listless: true, cached: isCached(resp.Header)}, nil
	}
	if resp.StatusCode != http.StatusOK {
		return answer{}, fmt.Errorf("the search got status %d%s", resp.StatusCode, s.remark(resp.StatusCode))
	}
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxAnswer+1))
	if err != nil {
		return answer{}, fmt.Errorf("the search's answer broke off: %w", err)
	}
	if len(body) > maxAnswer {
		return answer{}, errors.New("the search's answer is above 1 MiB; the API may have ignored the filter")
	}
	return s.read(resp.Header, body, sought)
}

// hasEscapedSlash reports whether a server may answer 404 without asking the API, as
// Apache does by default for such a path.
func hasEscapedSlash(u *url.URL) bool {
	path := strings.ToUpper(u.EscapedPath())
	return strings.Contains(path, "%2F") || strings.Contains(path, "%5C")
}

func isCached(h http.Header) bool {
	age := h.Get("Age")
	return age != "" && age != "0"
}

func (s *Search) remark(status int) string {
	deniesAccess := status == http.StatusUnauthorized || status == http.StatusForbidden
	switch {
	case status == http.StatusNotFound:
		return ", which some servers give to any value with a slash in it"
	case status/100 == 3:
		return ", a redirect, which is never followed"
	case deniesAccess && s.anonymous:
		return "; it is on another origin, where your headers are not sent"
	}
	return ""
}

// origin reads only as far as the host, since a template is no URL beyond it.
func origin(raw string) string {
	scheme, host, _ := strings.Cut(raw, "://")
	if end := strings.IndexAny(host, "/?"); end >= 0 {
		host = host[:end]
	}
	u, err := url.Parse(scheme + "://" + host)
	if err != nil {
		return ""
	}
	return request.Origin(u)
}
