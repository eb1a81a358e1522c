package outcome

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
)

// A Result is one line of output. Its JSON names are kept for good.
type Result struct {
	Line           int     `json:"line,omitzero"`
	ID             string  `json:"id,omitzero"`
	Batch          int     `json:"batch,omitzero"`
	Outcome        Outcome `json:"outcome"`
	MayBeDuplicate bool    `json:"may_be_duplicate,omitzero"`
	RepeatOf       int     `json:"repeat_of,omitzero"`
	Status         int     `json:"status,omitzero"`
	Key            string  `json:"key,omitzero"`
	Operation      string  `json:"operation,omitzero"`
	Attempts       int     `json:"attempts,omitzero"`
	Replayed       bool    `json:"replayed,omitzero"`
	Error          string  `json:"error,omitzero"`

	Response          json.RawMessage `json:"response,omitzero"`
	ResponseTruncated bool            `json:"response_truncated,omitzero"`

	URL  string          `json:"url,omitzero"`  // in a dry run
	Body json.RawMessage `json:"body,omitzero"` // in a dry run
}

// A Report is a record's Result, with what the summary and the files need beside it.
type Report struct {
	Result
	Facts Facts

	Index int // among the records of the input, from 0
	Copy  int // which of several identical rows it is, or zero

	// Fixable says that it belongs among the rejects, though it was not rejected.
	Fixable bool
	// HeldBehind is the line of an earlier record for the same URL. This one was not
	// sent because that one is not done.
	HeldBehind int
}

// AsJSON returns a body as it is if it is JSON, as a string if not, and nil if it
// is empty.
func AsJSON(body []byte) json.RawMessage {
	switch {
	case len(body) == 0:
		return nil
	case json.Valid(body):
		return body
	}
	quoted, _ := json.Marshal(string(body)) // a string always encodes
	return quoted
}

// operationLabel is how the library's errors name an operation. A row has its own label.
var operationLabel = regexp.MustCompile(`operation (?:[0-9a-f]{32}|"(?:[^"\\]|\\.)*")(?:, key "(?:[^"\\]|\\.)*")?: `)

// Brief is the gist of a result that went wrong, on one line.
func (r Result) Brief() string {
	const longest = 200
	response := string(r.Response)
	_ = json.Unmarshal(r.Response, &response) // text reads better without its escapes
	response = terminal.Shorten(terminal.Gist(response), longest)

	answer := strings.TrimSpace(fmt.Sprintf("status %d %s", r.Status, response))
	cause := terminal.OneLine(operationLabel.ReplaceAllString(r.Error, ""))
	switch {
	case cause == "":
		return answer
	case r.Status == 0:
		return cause
	}
	return cause + ": " + answer
}
