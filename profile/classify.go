package profile

import (
	"net/http"
	"strings"

	"github.com/oncehttp/oncehttp/internal/throttle"
)

// Classify says what a response means. The header may be nil. The body has its
// Content-Encoding removed, and is nil if that could not be done. It may be cut
// short or not JSON; at most its first MiB is read.
//
// With no rule, the status decides, except that a 2xx whose body is nothing but an
// error is [Unknown]. So is a response that a rule might have read otherwise, had its
// body been whole. Rules with an Action are skipped: see [Profile.ForAction].
func (p Profile) Classify(status int, header http.Header, body []byte) Verdict {
	return p.ClassifyReply(nil, status, header, body)
}

// ClassifyReply is [Profile.Classify] for a caller that has the request's header.
// It also reads a 2xx as [Unknown] if it is a web page where JSON was sent or asked
// for, or is all that a built-in provider speaks. A portal or a sign-in page has then
// answered in the API's place.
func (p Profile) ClassifyReply(sent http.Header, status int, header http.Header, body []byte) Verdict {
	v := Verdict{Meaning: statusMeaning(status), Replayed: p.replayed(header)}
	if !isError(status) && !is2xx(status) {
		return v
	}
	r := newReply(status, header, body)
	if is2xx(status) && r.belies(sent, answersInJSON(p.Name)) {
		v.Meaning = Unknown
	}
	if v.Meaning == Success && !p.hasRules(status) {
		return v
	}

	doc := readErrorBody(&r, &p)
	found := matchRule(p.Rules, &r, doc)
	if rule := found.rule; rule != nil {
		v.Meaning, v.ResourceID = rule.Meaning, doc.resourceID(rule.ResourceID)
		v.AfterKey = rule.AfterKey && found.undecided == nil
		if p.GraphQL && is2xx(status) && v.Meaning.effect() == Refused && doc.hasResults(rule.Field) {
			v.Meaning, v.AfterKey = Unknown, false // part of the request may have taken effect
		}
	}
	if v.Meaning != Success || isError(status) {
		v.Code = found.code
	}

	switch {
	case v.Replayed && isError(status) && v.Meaning != Success:
		v.Meaning = storedMeaning(status, v.Meaning)
	case v.Meaning == Success:
		v.Replayed = v.Replayed || isError(status)
	case !v.Replayed:
		v.Retry = p.retry(v.Meaning, status, header)
	}
	if v.Meaning == Throttled {
		v.Meaning = Refused
	}
	return p.weigh(v, found.undecided, &r)
}

// weigh puts v in doubt if a rule that could not be tested tells another story.
func (p *Profile) weigh(v Verdict, undecided []Meaning, r *reply) Verdict {
	for _, m := range undecided {
		if v.Replayed && isError(r.status) && m != Success {
			continue // the marker outranks it
		}
		if !v.Meaning.leavesDoubt() && m.effect() != v.Meaning.effect() {
			v.Meaning, v.ResourceID = Unknown, ""
		}
		if v.Meaning == Unknown && isError(r.status) && (m == InProgress || m == Throttled) {
			v.Retry = v.Retry || p.retry(m, r.status, r.header)
		}
	}
	return v
}

func (p *Profile) hasRules(status int) bool {
	for i := range p.Rules {
		if p.Rules[i].reads(status) {
			return true
		}
	}
	return false
}

func isError(status int) bool { return 400 <= status && status <= 599 }

func is2xx(status int) bool { return status/100 == 2 }

// registered reports whether HTTP defines a status. It only reserves 418.
func registered(status int) bool { return http.StatusText(status) != "" && status != http.StatusTeapot }

// storedMeaning reads an error that the server replays, and so will never change.
func storedMeaning(status int, m Meaning) Meaning {
	if status >= http.StatusInternalServerError || m == Unknown && !registered(status) {
		return Unknown
	}
	return Refused
}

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
	switch {
	case is2xx(status):
		return Success
	case status/100 == 4 && registered(status): // a relay makes up others, such as 499
		return Refused
	}
	return Unknown
}

// retry decides for a failure that is not a replay.
func (p Profile) retry(meaning Meaning, status int, header http.Header) bool {
	advice := headerValue(header, p.RetryHeader)
	switch {
	case meaning == KeyReused || meaning == InvalidKey:
		return false
	case strings.EqualFold(advice, "true"):
		return true
	case strings.EqualFold(advice, "false"):
		return false
	case meaning == InProgress || meaning == Throttled:
		return true
	case p.RetryHeaderRequired:
		return false
	}
	switch status {
	case http.StatusForbidden:
		_, throttled := throttle.Wait(status, header)
		return throttled
	case http.StatusRequestTimeout, http.StatusTooEarly, http.StatusTooManyRequests:
		return true
	case http.StatusNotImplemented, http.StatusHTTPVersionNotSupported:
		return false
	}
	return status >= http.StatusInternalServerError || isError(status) && !registered(status) && meaning == Unknown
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
