package secret

import (
	"net/http"
	"slices"
	"strings"
)

// An Account has the headers that [Found.Caller] leaves out, but which choose, or may
// choose, whose account a request acts on. Each field is equal for two requests with the
// same such headers, and empty for a request with none.
type Account struct {
	// Known has the headers that do, such as Stripe-Context.
	Known string

	// Unknown has every other header that HTTP does not define, and that does not look
	// like a request's own ID, a time, a trace or a client's version. One of them may
	// choose the account, or may only differ from one run to the next.
	Unknown string
}

// Account reads a request's header.
func (n Names) Account(h http.Header) Account {
	var known, unknown []string
	for name, values := range h {
		// Most requests have no other headers than these, and every call comes this way.
		if name == "Content-Type" || name == "Accept" || n.header(name) != public {
			continue
		}
		lower := strings.ToLower(name)
		if isIncidental(lower) || strings.EqualFold(name, n.KeyHeader) {
			continue
		}
		for _, value := range values {
			if lower == "stripe-context" {
				known = append(known, callerLine(name, value))
			} else {
				unknown = append(unknown, callerLine(name, value))
			}
		}
	}
	return Account{Known: joinSorted(known), Unknown: joinSorted(unknown)}
}

var (
	standardHeaders = strings.Fields(`baggage cache-control connection digest expect forwarded from host
		keep-alive origin pragma prefer priority range referer te trailer transfer-encoding upgrade via`)
	standardPrefixes = strings.Fields("accept content- if- sec- x-forwarded- x-b3- x-datadog- x-stainless- amz-sdk- repeatability-")
	incidentalWords  = strings.Fields(`request requestid correlation trace traceid traceparent tracestate span b3
		date time timestamp nonce retry attempt idempotency agent telemetry version sha256 checksum`)
)

// isIncidental reports whether a header, named in lower case, says how or when a request
// is sent, and not for whom.
func isIncidental(name string) bool {
	hasPrefix := func(prefix string) bool { return strings.HasPrefix(name, prefix) }
	if slices.Contains(standardHeaders, name) || slices.ContainsFunc(standardPrefixes, hasPrefix) {
		return true
	}
	for word := range strings.SplitSeq(name, "-") {
		if slices.Contains(incidentalWords, word) {
			return true
		}
	}
	return false
}
