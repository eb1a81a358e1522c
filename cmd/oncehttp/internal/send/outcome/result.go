package outcome

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
)

// A Result is one line of output. Its JSON names are kept for good.
type Result struct {
	Line      int     `json:"line,omitzero"`
	ID        string  `json:"id,omitzero"`
	Batch     int     `json:"batch,omitzero"`
	Outcome   Outcome `json:"outcome"`
	RepeatOf  int     `json:"repeat_of,omitzero"`
	Status    int     `json:"status,omitzero"`
	Key       string  `json:"key,omitzero"`
	Operation string  `json:"operation,omitzero"`
	Attempts  int     `json:"attempts,omitzero"`
	Replayed  bool    `json:"replayed,omitzero"`
	Error     string  `json:"error,omitzero"`

	Response          json.RawMessage `json:"response,omitzero"`
	ResponseTruncated bool            `json:"response_truncated,omitzero"`

	URL  string          `json:"url,omitzero"`  // in a dry run
	Body json.RawMessage `json:"body,omitzero"` // in a dry run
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

// Brief is the gist of a result that went wrong.
func (r Result) Brief() string {
	response := string(r.Response)
	_ = json.Unmarshal(r.Response, &response) // text reads better without its escapes
	response = terminal.OneLine(terminal.Shorten(strings.Join(strings.Fields(response), " "), 200))
	answer := strings.TrimSpace(fmt.Sprintf("status %d %s", r.Status, response))
	switch {
	case r.Error == "":
		return answer
	case r.Status == 0:
		return r.Error
	}
	return r.Error + ": " + answer
}

// A Tally counts outcomes.
type Tally struct {
	Counts       map[Outcome]int
	First        map[Outcome]Result // by line
	Total        int
	OtherCaller  int
	Retriable    int // in doubt, but another run may settle them
	Answered     int // of those, the ones whose answer may never change
	Fixable      int // of those, the ones that may be corrected first
	Throttled    int // rejected for no fault of theirs
	Unauthorized int // rejected for the credentials
	Repeats      terminal.Lines
	Incomplete   bool // an outcome was not recorded, or not printed
}

// Add counts one record.
func (t *Tally) Add(r Result, f Facts) {
	if t.Counts == nil {
		t.Counts, t.First = map[Outcome]int{}, map[Outcome]Result{}
	}
	t.Total++
	t.Incomplete = t.Incomplete || f.JournalErr != nil
	t.Counts[r.Outcome]++
	if first, ok := t.First[r.Outcome]; !ok || r.Line < first.Line {
		t.First[r.Outcome] = r
	}
	if r.Outcome == Rejected && f.Throttled() {
		t.Throttled++
	}
	if r.Outcome == Rejected && r.Status == http.StatusUnauthorized {
		t.Unauthorized++
	}
	if r.Outcome == Repeat {
		t.Repeats.Add(r.Line)
	}
	if errors.Is(f.Err, ErrOtherCaller) {
		t.OtherCaller++
	}
	if r.Outcome == InDoubt && f.MayRetry {
		if t.Retriable++; f.Answered() {
			t.Answered++
		}
	}
}

// Blamed reports whether any record was rejected for what it holds.
func (t *Tally) Blamed() bool { return t.Counts[Rejected] > t.Throttled+t.Unauthorized }

// ExitCode is that of the worst outcome.
func (t *Tally) ExitCode() (code ExitCode) {
	for o := range t.Counts {
		code = max(code, o.ExitCode())
	}
	if t.Incomplete {
		return ExitUnfinished
	}
	return code
}

// Line lists the counts, starting with lead. The rarer ones appear only if they
// are not zero.
func (t *Tally) Line(lead string) string {
	parts := []string{lead, t.count(AlreadyDone), t.count(Rejected), t.count(Conflict), t.count(InDoubt)}
	for _, rare := range []Outcome{Partial, Resent, Repeat, NotSent} {
		if t.Counts[rare] > 0 {
			parts = append(parts, t.count(rare))
		}
	}
	return strings.Join(parts, ", ")
}

func (t *Tally) count(o Outcome) string {
	if isNoun := o == Conflict || o == Repeat; isNoun {
		return terminal.Plural(t.Counts[o], o.Words())
	}
	return fmt.Sprintf("%d %s", t.Counts[o], o.Words())
}
