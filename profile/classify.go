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
// With no rule, the status decides, except under a 2xx. There a body that is nothing
// but an error is [Unknown], be it JSON, XML, a SOAP or XML-RPC fault or a gRPC status.
// A JSON-RPC error which says that the call was not run is [Refused], and a bulk answer
// with failed items is a [Success] with [Verdict.Partial] set.
//
// A response that a rule might have read otherwise, had its body been whole, is
// [Unknown] too. Rules with an Action are skipped: see [Profile.ForAction].
func (p Profile) Classify(status int, header http.Header, body []byte) Verdict {
	return p.ClassifyReply(nil, status, header, body)
}

// ClassifyReply is [Profile.Classify] for a caller that has the request's header.
// It also reads a 2xx as [Unknown] if it is a web page where JSON was sent or asked
// for, or if it is a web page and the profile is a [JSONAPI]. A portal or a sign-in page
// has then answered in the API's place.
func (p Profile) ClassifyReply(sent http.Header, status int, header http.Header, body []byte) Verdict {
	v := Verdict{Meaning: statusMeaning(status), Replayed: p.replayed(header)}
	if !isError(status) && !is2xx(status) {
		return v
	}
	r := newReply(status, header, body)
	if is2xx(status) {
		v.Meaning = r.read2xx(p.expectsJSON(sent))
	}
	if v.Meaning.effect() == Success && !p.hasRules(status) {
		return v.reported()
	}

	doc := readErrorBody(r, &p)
	found := matchRule(p.Rules, r, doc)
	v = p.applyRule(v, found, r, doc)
	v = p.applyReplay(v, r)
	return p.weigh(v.reported(), found.undecided, r)
}

// applyRule returns v as the rule that matched, if any, would have it.
func (p *Profile) applyRule(v Verdict, found ruling, r *reply, doc errorBody) Verdict {
	if rule := found.rule; rule != nil {
		v.Meaning = rule.Meaning
		v.ResourceID = doc.resourceID(rule.ResourceID)
		v.AfterKey = rule.AfterKey && found.undecided == nil

		refusesGraphQL := p.GraphQL && is2xx(r.status) && rule.Meaning.effect() == Refused
		if refusesGraphQL && doc.hasResults(rule.Field) {
			// Part of the request may have taken effect.
			v.Meaning = Unknown
			v.AfterKey = false
		}
	}
	if v.Meaning == Success && r.status == http.StatusMultiStatus {
		v.Meaning = Partial // The status itself says to look at each item.
	}
	if v.Meaning.effect() != Success || isError(r.status) {
		v.Code = found.code
	}
	return v
}

// applyReplay settles whether v is a stored answer, and so whether it could change.
func (p *Profile) applyReplay(v Verdict, r *reply) Verdict {
	switch {
	case v.Meaning.effect() == Success:
		// An error that means success reports the work of an earlier attempt.
		v.Replayed = v.Replayed || isError(r.status)
	case !v.Replayed:
		v.Retry = p.retry(v.Meaning, r.status, r.header)
	case isError(r.status):
		v.Meaning = storedMeaning(r.status, v.Meaning)
	}
	return v
}

// reported replaces the meanings that are only for rules with what a caller is told.
func (v Verdict) reported() Verdict {
	if v.Meaning == Throttled {
		v.Meaning = Refused
	}
	if v.Meaning == Partial {
		v.Meaning = Success
		v.Partial = true
	}
	return v
}

// weigh lowers v's claim if a rule that could not be tested tells another story.
func (p *Profile) weigh(v Verdict, undecided []Meaning, r *reply) Verdict {
	storedError := v.Replayed && isError(r.status)
	for _, other := range undecided {
		if storedError && other != Success {
			continue // The server's mark of a replay outranks the rule.
		}
		if !v.Meaning.leavesDoubt() && other.effect() != v.Meaning.effect() {
			v.Meaning = Unknown
			v.Partial = false
			v.ResourceID = ""
		}
		if v.Meaning == Success && other == Partial {
			v.Partial = true
		}
		mayPass := other == InProgress || other == Throttled
		if v.Meaning == Unknown && isError(r.status) && mayPass {
			v.Retry = v.Retry || p.retry(other, r.status, r.header)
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

// isMadeUp reports whether an error's status is one that neither HTTP nor a rule explains,
// such as a relay's 499.
func isMadeUp(status int, m Meaning) bool {
	return isError(status) && !registered(status) && m == Unknown
}

// storedMeaning reads an error that the server replays, and so will never change.
func storedMeaning(status int, m Meaning) Meaning {
	if status >= http.StatusInternalServerError || isMadeUp(status, m) {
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
	case http.StatusRequestTimeout: // A proxy may send it after passing the request on.
		return Unknown
	}
	switch {
	case is2xx(status):
		return Success
	case status/100 == 4 && registered(status): // A relay makes up others, such as 499.
		return Refused
	}
	return Unknown
}

// retry decides for a failure that is not a replay.
func (p *Profile) retry(meaning Meaning, status int, header http.Header) bool {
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
		// Some APIs throttle with a 403, and then say how long to wait.
		_, throttled := throttle.Wait(status, header)
		return throttled
	case http.StatusRequestTimeout, http.StatusTooEarly, http.StatusTooManyRequests:
		return true
	case http.StatusNotImplemented, http.StatusHTTPVersionNotSupported:
		return false
	}
	return status >= http.StatusInternalServerError || isMadeUp(status, meaning)
}

func (p *Profile) replayed(header http.Header) bool {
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
