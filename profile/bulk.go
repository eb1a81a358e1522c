package profile

// A bulk answer reports on several items at once. Finding a failed item in one is a
// guess, and all that it does is to set [Verdict.Partial] on a success.

// hasFailedItems reports whether an object is a bulk answer in which something failed. It
// is not for one with an ID, which is one resource, such as an import job, that was made.
func hasFailedItems(body rawJSON) bool {
	var (
		failures bool // It counts or lists failures, or flags that there were some.
		errors   bool // It has a list of errors, which a resource may have too.
		tallies  bool // It counts or lists what went through.
		lists    bool // It has a list that no envelope would.
		flagged  bool // It has "errors": true.
		data     rawJSON
	)
	for name, value := range body.members() {
		isList := value.kind() == '['
		switch {
		case name == "errors" || name == "haserrors":
			flagged = flagged || value.kind() == 't'
			errors = errors || isCountOrList(value) && !value.isBlank()
		case namesFailures(name):
			failures = failures || isCountOrList(value) && !value.isBlank()
		case namesItems(name) && isList:
			failures = failures || listsFailure(value)
			tallies = tallies || !value.isBlank()
			lists = true
		case namesTally(name):
			tallies = tallies || isCountOrList(value)
		case name == "data":
			data = value
		case roleOf(name) == roleData:
			lists = lists || isList
		}
	}
	if errors && !tallies {
		tallies = !holdsNothing(data) && hasFailedMutation(data, 0)
	}
	return failures || errors && tallies || flagged && lists
}

func listsFailure(list rawJSON) bool {
	for item := range list.elements() {
		if isFailedItem(item) {
			return true
		}
	}
	return false
}

// isFailedItem tells the report of an item that failed from a resource in a list.
func isFailedItem(item rawJSON) bool {
	s := signsOf(item)
	switch {
	case s.flaggedSuccess:
		return false
	case s.onlyError():
		return true
	case !s.namesResource():
		// Data beside the failure says which item is meant, as in "index": 3.
		return s.flaggedFailure || s.hasError() && !hasEmptyError(item) || isFailedRequest(item)
	}
	return s.flaggedFailure && (!s.data || s.hasError()) || isFailedRequest(item)
}

// hasEmptyError recognises a resource that always has the member, as in "error": {"message": null}.
func hasEmptyError(item rawJSON) bool {
	value := item.member("error")
	return value.kind() == '{' && holdsNothing(value)
}

// isFailedRequest recognises one answer in a batch of HTTP requests.
func isFailedRequest(item rawJSON) bool {
	var failed, hasBody bool
	for name, value := range item.members() {
		isStatusCode := roleOf(name) == roleStatus && value.kind() == '0'
		if isStatusCode && namesFailure(value.word()) {
			failed = true
		}
		if name == "body" {
			hasBody = true
		}
	}
	return failed && hasBody
}

// maxNamespaces is how many objects may lie between GraphQL's data and a mutation.
const maxNamespaces = 4

// hasFailedMutation reports whether a mutation came to nothing in GraphQL's data, or in
// a namespace this deep inside it. An object with a value of its own is no namespace
// but a result, and a null in that is only a field which is not set.
func hasFailedMutation(object rawJSON, depth int) bool {
	var failed bool
	for name, value := range object.members() {
		switch kind := value.kind(); {
		case isEcho(name):
		case kind == 'n':
			failed = true
		case kind == '{' && depth < maxNamespaces:
			failed = failed || !value.isBlank() && holdsNothing(value) || hasFailedMutation(value, depth+1)
		case depth > 0:
			return false
		}
	}
	return failed
}

func isCountOrList(v rawJSON) bool { return v.kind() == '0' || v.kind() == '[' }

// The functions below take a folded name.

func namesItems(name string) bool {
	switch name {
	case "items", "results", "responses", "records", "entries", "data":
		return true
	}
	return false
}

func namesFailures(name string) bool {
	switch name {
	case "failed", "failures", "failedcount", "failurecount", "errorcount", "numerrors",
		"faileditems", "failedrecords", "failedrecordcount", "failedentrycount", "failedputcount":
		return true
	}
	return false
}

func namesTally(name string) bool {
	switch name {
	case "created", "updated", "deleted", "inserted", "imported", "accepted", "processed", "success", "succeeded", "successful":
		return true
	}
	return false
}
