package otelonce

import (
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"go.opentelemetry.io/otel/attribute"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"

	"github.com/oncehttp/oncehttp"
)

// The attributes for which the semantic conventions have no name.
const (
	keyProfile        = attribute.Key("oncehttp.profile")
	keyJournal        = attribute.Key("oncehttp.journal.name")
	keyOutcome        = attribute.Key("oncehttp.outcome")
	keyReplaySource   = attribute.Key("oncehttp.replay.source")
	keyConflictSource = attribute.Key("oncehttp.conflict.source")
	keyRetryWait      = attribute.Key("oncehttp.retry.wait")
	keyWaitExpected   = attribute.Key("oncehttp.wait.expected")
	keyWaitRate       = attribute.Key("oncehttp.wait.rate")
	keyWaited         = attribute.Key("oncehttp.operation.waited")
	keyMayBeDuplicate = attribute.Key("oncehttp.operation.may_be_duplicate")
	keyAttempts       = attribute.Key("oncehttp.operation.attempts")
	keyID             = attribute.Key("oncehttp.operation.id")
	keyName           = attribute.Key("oncehttp.operation.name")
	keyKey            = attribute.Key("oncehttp.operation.key")
)

// other is the conventions' value for whatever lies outside a bounded set.
const other = "_OTHER"

// foldMethod keeps methods to a bounded set.
func foldMethod(method string) string {
	switch method {
	case http.MethodConnect, http.MethodDelete, http.MethodGet, http.MethodHead, http.MethodOptions,
		http.MethodPatch, http.MethodPost, http.MethodPut, http.MethodTrace, "QUERY":
		return method
	}
	return other
}

func spanName(method string) string {
	if foldMethod(method) == other {
		return "HTTP"
	}
	return method
}

type server struct {
	address string
	port    int // zero if it is not known
}

// serverOf avoids url.Parse, which refuses the unescaped IPv6 zone in a Call's URL.
func serverOf(c oncehttp.Call) server {
	scheme, rest, _ := strings.Cut(c.URL, "://")
	host, _, _ := strings.Cut(rest, "/")
	u := url.URL{Host: host}
	s := server{address: validText(u.Hostname())}
	port, err := strconv.Atoi(u.Port())
	switch {
	case err == nil:
		s.port = port
	case scheme == "https":
		s.port = 443
	case scheme == "http":
		s.port = 80
	}
	return s
}

// commonAttributes go on every span and metric.
func commonAttributes(c oncehttp.Call, s server) []attribute.KeyValue {
	attrs := []attribute.KeyValue{
		semconv.HTTPRequestMethodKey.String(foldMethod(c.Method)),
		semconv.ServerAddress(s.address),
	}
	if s.port != 0 {
		attrs = append(attrs, semconv.ServerPort(s.port))
	}
	if c.Profile != "" {
		attrs = append(attrs, keyProfile.String(c.Profile))
	}
	return attrs
}

func spanAttributes(c oncehttp.Call) []attribute.KeyValue {
	attrs := append(commonAttributes(c, serverOf(c)), semconv.URLFull(validText(c.URL)))
	if foldMethod(c.Method) != c.Method {
		attrs = append(attrs, semconv.HTTPRequestMethodOriginal(validText(c.Method)))
	}
	return attrs
}

// validText keeps one bad string from spoiling an export: OTLP requires UTF-8.
func validText(s string) string { return strings.ToValidUTF8(s, "\ufffd") }
