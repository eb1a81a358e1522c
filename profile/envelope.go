package profile

import "strconv"

// An envelope is an object that an API wraps around an error or a result, as opposed
// to a resource. This file tells an envelope that holds only an error from a resource
// that merely has a member called "error". It is a guess, so it only lowers a claim.

// A role is what a member of an object says about a failure.
type role int

const (
	roleData      role = iota // No envelope has it, so it is part of a resource.
	roleCompanion             // It says nothing, like a request's ID or a timestamp.
	roleError                 // It holds the error, unless it is blank.
	roleErrorText             // Likewise, but it may be "OK" beside an error code of zero.
	roleFlag                  // It is true or false for success.
	roleStatus                // It is a word or an HTTP status, which may be an error's.
	roleResult                // It holds what a success returns.
	roleID                    // It names a resource, or in JSON-RPC the request.
	roleRPC                   // It marks JSON-RPC.
)

// roleOf takes a folded name.
func roleOf(name string) role {
	switch name {
	case "error", "errors", "err", "fault", "exception", "errorcode", "errcode", "errno":
		return roleError
	case "errormessage", "errormessages", "errormsg", "errmsg", "errordescription", "errortype":
		return roleErrorText
	case "ok", "success", "succeeded", "successful", "issuccess":
		return roleFlag
	case "status", "statuscode", "httpstatus", "httpstatuscode", "code", "type", "object":
		return roleStatus
	case "data", "result", "results", "payload", "response":
		return roleResult
	case "id", "sid", "uuid":
		return roleID
	case "jsonrpc":
		return roleRPC
	case "message", "messages", "msg", "description", "detail", "details", "title", "reason", "hint", "instance",
		"requestid", "reqid", "traceid", "correlationid", "debugid", "errorid", "logid", "timestamp", "time", "path", "method",
		"extensions", "meta", "responsemetadata", "warning", "warnings", "needed", "provided", "parameters",
		"errordetails", "erroruri", "documentationurl", "docurl", "moreinfo", "help", "stack", "trace", "fields",
		"retryafter", "retryable", "statustext", "apiversion":
		return roleCompanion
	}
	return roleData
}

// signs are what the members of one object say.
type signs struct {
	flaggedSuccess bool // as in "ok": true
	flaggedFailure bool // as in "ok": false
	failedStatus   bool // as in "status": "error", or "status": 503
	errorValue     bool // as in "error": "busy"
	errorText      bool // as in "errmsg": "busy"
	zeroCode       bool // as in "errcode": 0
	id             bool // It has an ID that is not blank.
	data           bool // It has a result, or a member that no envelope has.
	rpc            bool // It is an answer in JSON-RPC.
}

func signsOf(object rawJSON) signs {
	var s signs
	for name, value := range object.members() {
		s.add(roleOf(name), value)
	}
	return s
}

// add takes one member. A value that was cut off is read as if it were an error.
func (s *signs) add(role role, value rawJSON) {
	switch role {
	case roleData:
		s.data = s.data || value.kind() != 'n'
	case roleResult:
		s.data = s.data || !holdsNothing(value)
	case roleError:
		s.errorValue = s.errorValue || !value.isBlank()
		s.zeroCode = s.zeroCode || value.word() == "0"
	case roleErrorText:
		s.errorText = s.errorText || !value.isBlank()
	case roleFlag:
		if saysNo(value) {
			s.flaggedFailure = true
		} else if !value.isBlank() {
			s.flaggedSuccess = true
		}
	case roleStatus:
		s.failedStatus = s.failedStatus || namesFailure(value.word())
	case roleID:
		s.id = s.id || !value.isBlank()
	case roleRPC:
		s.rpc = true
	case roleCompanion:
	}
}

func (s signs) hasError() bool { return s.errorValue || s.errorText && !s.zeroCode }

func (s signs) namesResource() bool { return s.id && !s.rpc }

// onlyError reports whether the object is an error, and no sign of anything made.
func (s signs) onlyError() bool {
	switch {
	case s.flaggedSuccess:
		return false
	case s.flaggedFailure && s.hasError():
		// It says so twice, and may well echo the ID or the fields that it was sent.
		// With both of those it is a resource, such as a test run that failed.
		return !s.namesResource() || !s.data
	case s.namesResource() || s.data:
		return false
	}
	return s.flaggedFailure || s.failedStatus || s.hasError()
}

func saysNo(flag rawJSON) bool {
	word := flag.word()
	return !flag.isWhole() || word == "false" || word == "0" || word == "no"
}

func namesFailure(word string) bool {
	switch word {
	case "error", "fail", "failed", "failure":
		return true
	}
	if len(word) != len("500") {
		return false
	}
	status, err := strconv.Atoi(word)
	return err == nil && isError(status)
}

// holdsNothing reports whether a result is empty. GraphQL answers a failed mutation
// with null, which may lie inside any number of objects and lists.
func holdsNothing(result rawJSON) bool {
	kind := result.kind()
	if kind != '{' && kind != '[' {
		return len(result) == 0 || kind == 'n'
	}
	dec := result.open()
	defer dec.close()
	for dec.StackDepth() > 0 {
		container, index := dec.StackIndex(dec.StackDepth())
		isName := container == '{' && index%2 == 0

		var err error
		switch kind := dec.PeekKind(); {
		case kind == '"' && isName:
			err = skipName(dec)
		case kind == '"', kind == '0', kind == 't', kind == 'f':
			return false
		default:
			_, err = dec.ReadToken()
		}
		if err != nil {
			break
		}
	}
	return true
}

// skipName reads a member's name, and its value too if that is only an echo.
func skipName(dec *decoder) error {
	name, err := dec.ReadValue()
	if err == nil && isEcho(rawJSON(name).word()) {
		return dec.SkipValue()
	}
	return err
}

// isEcho takes a folded name. GraphQL fills in these members whatever became of a mutation.
func isEcho(name string) bool { return name == "typename" || name == "clientmutationid" }

// isRPCRefusal reports whether a body is a JSON-RPC error that the standard gives to a
// call which was not run: one that could not be parsed, is no valid request, names no
// method, or has the wrong parameters.
//
// A list of such errors proves less, since a batch's notifications get no answer.
func isRPCRefusal(body rawJSON) bool {
	if body.member("jsonrpc").word() != "2.0" || !holdsNothing(body.member("result")) {
		return false
	}
	switch string(body.member("error").member("code")) {
	case "-32700", "-32600", "-32601", "-32602":
		return true
	}
	return false
}
