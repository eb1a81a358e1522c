package profile

import (
	"net/http"
	"strings"
)

// Meaning is what a response says about the attempt that it answers.
type Meaning string

const (
	// Success means that the operation took effect, now or earlier: a 2xx, a 303,
	// or an error that a rule reads so.
	Success Meaning = "success"
	// Refused means that this attempt surely had no effect: a 4xx other than 408,
	// or 307, 308, 501 or 505. It says nothing about earlier attempts.
	Refused Meaning = "refused"
	// Unknown means that the attempt may have had an effect: any other status.
	Unknown Meaning = "unknown"
	// InProgress means that the server is still working on this key.
	InProgress Meaning = "in_progress"
	// KeyReused means that the server knows this key from a different request.
	KeyReused Meaning = "key_reused"
	// InvalidKey means that the server found the key malformed or missing.
	InvalidKey Meaning = "invalid_key"
)

// Verdict is a profile's reading of one response.
type Verdict struct {
	// Meaning is never empty.
	Meaning Meaning

	// Retry says that the same request may get a better answer later. Whether
	// sending it is safe depends on Meaning and on the route's [Protection].
	Retry bool

	// Replayed says that the server marked this as an earlier attempt's outcome.
	Replayed bool

	// Code is the error code that matched a rule, or else the first one found,
	// as the server spelled it. It is printable text of at most 128 bytes.
	Code string

	// ResourceID names what an earlier attempt created, when a rule finds it.
	ResourceID string
}

// Classify says what a response means. The header may be nil. The body may be
// cut short or not JSON; at most its first MiB is read, and none of it for a
// 2xx or 3xx.
func (p Profile) Classify(status int, header http.Header, body []byte) Verdict {
	v := Verdict{Meaning: statusMeaning(status), Replayed: p.replayed(header)}
	if !isError(status) {
		return v
	}

	doc := readErrorBody(status, body, p.Rules)
	rule, code := matchRule(p.Rules, status, header, doc)
	v.Code = code

	switch {
	case rule != nil && rule.Meaning == Success:
		v.Meaning, v.Replayed, v.ResourceID = Success, true, doc.resourceID(rule.ResourceID)
		return v
	case v.Replayed && status < http.StatusInternalServerError:
		v.Meaning = Refused
		return v
	case v.Replayed:
		v.Meaning = Unknown
		return v
	case rule != nil:
		v.Meaning = rule.Meaning
	}
	v.Retry = p.retry(v.Meaning, status, header)
	return v
}

func isError(status int) bool { return 400 <= status && status <= 599 }

func statusMeaning(status int) Meaning {
	switch status {
	case http.StatusSeeOther:
		return Success
	case http.StatusTemporaryRedirect, http.StatusPermanentRedirect,
		http.StatusNotImplemented, http.StatusHTTPVersionNotSupported:
		return Refused
	case http.StatusRequestTimeout: // a proxy may send it after passing the request on
		return Unknown
	}
	switch status / 100 {
	case 2:
		return Success
	case 4:
		return Refused
	}
	return Unknown
}

// retry decides for an error that is not a replay.
func (p Profile) retry(meaning Meaning, status int, header http.Header) bool {
	advice := headerValue(header, p.RetryHeader)
	switch {
	case meaning == KeyReused || meaning == InvalidKey:
		return false
	case strings.EqualFold(advice, "true"):
		return true
	case strings.EqualFold(advice, "false"):
		return false
	case meaning == InProgress:
		return true
	case p.RetryHeaderRequired:
		return false
	}
	switch status {
	case http.StatusRequestTimeout, http.StatusTooEarly, http.StatusTooManyRequests:
		return true
	case http.StatusNotImplemented, http.StatusHTTPVersionNotSupported:
		return false
	}
	return status >= http.StatusInternalServerError
}

func (p Profile) replayed(header http.Header) bool {
	for _, name := range p.ReplayHeaders {
		if strings.EqualFold(headerValue(header, name), "true") {
			return true
		}
	}
	return false
}

func headerValue(header http.Header, name string) string {
	return strings.TrimSpace(header.Get(name))
}

func (m Meaning) valid() bool {
	switch m {
	case Success, Refused, Unknown, InProgress, KeyReused, InvalidKey:
		return true
	}
	return false
}
