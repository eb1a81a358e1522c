package profile

import (
	"bytes"

	"github.com/go-json-experiment/json/jsontext"
)

// A role is what a member of an object says about a failure.
type role int

const (
	foreign   role = iota // no envelope has it, so the object is a resource
	companion             // it says nothing
	fault                 // it holds the error, unless it is blank
	faultText             // likewise, but it may be "OK" beside a fault that is zero
	flag                  // true or false for success
	outcome               // a word or an HTTP status, which may be that of an error
	payload               // what a success returns: null in an envelope
	rpcMark
	rpcID // a companion in JSON-RPC, and elsewhere a resource's
)

// roleOf takes a name in lower case, without its punctuation.
func roleOf(name []byte) role {
	switch string(name) {
	case "error", "errors", "err", "fault", "exception", "errorcode", "errcode", "errno":
		return fault
	case "errormessage", "errormessages", "errormsg", "errmsg", "errordescription", "errortype":
		return faultText
	case "ok", "success", "succeeded", "successful", "issuccess":
		return flag
	case "status", "statuscode", "httpstatus", "httpstatuscode", "code", "type", "object":
		return outcome
	case "data", "result", "results", "payload", "response":
		return payload
	case "jsonrpc":
		return rpcMark
	case "id":
		return rpcID
	case "message", "messages", "msg", "description", "detail", "details", "title", "reason", "hint", "instance",
		"requestid", "reqid", "traceid", "correlationid", "debugid", "errorid", "logid", "timestamp", "time", "path", "method",
		"extensions", "meta", "responsemetadata", "warning", "warnings", "needed", "provided", "parameters",
		"errordetails", "erroruri", "documentationurl", "docurl", "moreinfo", "help", "stack", "trace", "fields",
		"retryafter", "retryable", "statustext", "apiversion":
		return companion
	}
	return foreign
}

// An envelopeReader has what reading a body needs, so that it allocates nothing.
type envelopeReader struct {
	dec  jsontext.Decoder
	body bytes.Buffer
	word [24]byte
}

// idleReaders is not a sync.Pool, which each collection would empty.
var idleReaders = make(chan *envelopeReader, 16)

// isErrorEnvelope reports whether JSON holds an error and nothing else, or is a list
// of such objects. Every success passes through here, so it stops at the first member
// that no envelope has. A body that is cut short is judged by its start.
func isErrorEnvelope(body []byte) bool {
	var r *envelopeReader
	select {
	case r = <-idleReaders:
	default:
		r = new(envelopeReader)
	}
	r.body = *bytes.NewBuffer(body)
	r.dec.Reset(&r.body, lenient...)

	failed := r.document()

	r.body = bytes.Buffer{}
	r.dec.Reset(&r.body) // lets go of the caller's body
	select {
	case idleReaders <- r:
	default:
	}
	return failed
}

func (r *envelopeReader) document() bool {
	if !r.take('[') {
		return r.object()
	}
	failed := r.object()
	for failed && r.dec.StackDepth() == 1 && r.dec.PeekKind() != ']' && r.dec.PeekKind() != 0 {
		failed = r.object()
	}
	return failed
}

func (r *envelopeReader) object() bool {
	if !r.take('{') {
		return false
	}
	var seen signs
	for r.dec.PeekKind() == '"' {
		name, err := r.dec.ReadValue()
		if err != nil {
			break
		}
		switch role := roleOf(r.fold(name)); {
		case role == foreign, role == payload && !r.holdsNothing():
			return false
		case role != payload:
			value, _ := r.dec.ReadValue() // nil where the body breaks off
			seen.add(role, value, r.fold(value))
		}
		if seen.success {
			return false
		}
	}
	r.take('}')
	return (seen.failure || seen.errorText && !seen.zeroCode) && (seen.rpc || !seen.id)
}

// signs are what the members of one object have said so far.
type signs struct {
	success, failure, errorText, zeroCode, rpc, id bool
}

// add takes a member's value, also as a folded word. One that is lost may be an error.
func (s *signs) add(role role, value jsontext.Value, word []byte) {
	filled := value == nil || !isBlank(value, word)
	switch role {
	case fault:
		s.failure = s.failure || filled
		s.zeroCode = s.zeroCode || string(word) == "0"
	case faultText:
		s.errorText = s.errorText || filled
	case flag:
		no := value == nil || string(word) == "false" || string(word) == "0" || string(word) == "no"
		s.failure, s.success = s.failure || no, filled && !no
	case outcome:
		s.failure = s.failure || namesFailure(word)
	case rpcMark:
		s.rpc = true
	case rpcID:
		s.id = true
	case foreign, companion, payload:
	}
}

func namesFailure(word []byte) bool {
	switch string(word) {
	case "error", "fail", "failed", "failure":
		return true
	}
	return len(word) == 3 && (word[0] == '4' || word[0] == '5') && len(bytes.Trim(word, "0123456789")) == 0
}

func isBlank(value jsontext.Value, word []byte) bool {
	switch string(word) {
	case "null", "false", "0":
		return true
	}
	return len(bytes.Trim(value, "{}[]\" \t\r\n")) == 0
}

// holdsNothing reads a payload as far as its first value. GraphQL answers a failed
// mutation with an object whose members are all null.
func (r *envelopeReader) holdsNothing() bool {
	switch {
	case r.take('['):
		return r.take(']')
	case r.take('{'):
		for r.take('"') {
			if !r.take('n') {
				return false
			}
		}
		return r.take('}')
	}
	return r.take('n') || r.dec.PeekKind() == 0
}

// take reads the next token if it is of this kind.
func (r *envelopeReader) take(kind jsontext.Kind) bool {
	if r.dec.PeekKind() != kind {
		return false
	}
	_, err := r.dec.ReadToken()
	return err == nil
}

// fold returns short JSON text in lower case, without quotes, hyphens or underscores.
// The result lasts until the next call.
func (r *envelopeReader) fold(text []byte) []byte {
	word := r.word[:0]
	for _, c := range text[:min(len(text), len(r.word))] {
		if c != '"' && c != '_' && c != '-' {
			word = append(word, lower(c))
		}
	}
	return word
}
