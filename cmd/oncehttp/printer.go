package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
)

// A printer writes the journal's answers, for people or as JSON.
type printer struct {
	json   bool
	headed bool // the table has its heading
}

// An operationView is an operation in the output. Its JSON names are kept for good.
type operationView struct {
	Operation      string              `json:"operation"`
	Name           string              `json:"name,omitzero"`
	Key            string              `json:"key,omitzero"`
	Scope          string              `json:"scope,omitzero"`
	Profile        string              `json:"profile,omitzero"`
	State          oncehttp.State      `json:"state"`
	Sending        bool                `json:"sending,omitzero"`
	Resolved       bool                `json:"resolved,omitzero"`
	Skip           oncehttp.SkipReason `json:"skip,omitzero"`
	MayBeDuplicate bool                `json:"may_be_duplicate,omitzero"`
	Method         string              `json:"method"`
	URL            string              `json:"url"`
	Attempts       int                 `json:"attempts"`
	Status         int                 `json:"status,omitzero"`
	Error          string              `json:"error,omitzero"`
	FirstSent      time.Time           `json:"first_sent,omitzero"`
	Expires        time.Time           `json:"expires,omitzero"`
	Updated        time.Time           `json:"updated"`
	Body           json.RawMessage     `json:"body,omitzero"`
	Response       json.RawMessage     `json:"response,omitzero"`
}

func viewOf(op oncehttp.Operation) operationView {
	return operationView{
		Operation:      op.ID,
		Name:           op.Name,
		Key:            op.Key,
		Scope:          op.Scope,
		Profile:        op.Profile,
		State:          op.State,
		Sending:        op.Sending,
		Resolved:       op.Resolved,
		Skip:           op.Skip,
		MayBeDuplicate: op.MayBeDuplicate,
		Method:         op.Method,
		URL:            op.URL,
		Attempts:       op.Attempts,
		Status:         op.StatusCode,
		Error:          op.LastError,
		FirstSent:      op.FirstSent.UTC(),
		Expires:        op.Expires.UTC(),
		Updated:        op.Updated.UTC(),
	}
}

// either prints asJSON or text, whichever was asked for.
func (p *printer) either(asJSON any, text string) error {
	if p.json {
		return printJSON(asJSON)
	}
	_, err := fmt.Fprintln(stdout, text)
	return err
}

// row uses fixed widths, so that a million rows need not be held to align them.
func (p *printer) row(op oncehttp.Operation) error {
	const format = "%-32s  %-8s  %-6s  %-20s  %-12s  %s"
	text := terminal.OneLine(fmt.Sprintf(format,
		op.ID, op.State, cmp.Or(number(op.StatusCode), "-"), timestamp(op.Updated), cmp.Or(op.Name, "-"), op.Method+" "+op.URL))
	if note := noteOn(op); note != "" {
		text += "  (" + note + ")"
	}
	if !p.headed {
		p.headed = true
		text = fmt.Sprintf(format, "OPERATION", "STATE", "STATUS", "UPDATED", "NAME", "REQUEST") + "\n" + text
	}
	return p.either(viewOf(op), text)
}

func (p *printer) details(op oncehttp.Operation) error {
	view := viewOf(op)
	view.Body = outcome.AsJSON(op.RequestBody)
	response := client.Decode(op.ResponseHeader, op.ResponseBody)
	view.Response = outcome.AsJSON(response)
	state := string(op.State)
	if op.Sending {
		state += ", being sent now"
	} else if op.Resolved {
		state += ", resolved by hand"
	}
	var lines []string
	add := func(label, value string) {
		if text := strings.TrimSpace(value); text != "" {
			lines = append(lines, fmt.Sprintf("%-11s %s", label, terminal.OneLine(text)))
		}
	}
	add("operation", op.ID)
	add("name", op.Name)
	add("key", op.Key)
	add("scope", op.Scope)
	add("profile", op.Profile)
	add("state", state)
	add("note", noteOn(op))
	add("request", op.Method+" "+op.URL)
	add("attempts", number(op.Attempts))
	add("status", number(op.StatusCode))
	add("error", op.LastError)
	add("first sent", timestamp(op.FirstSent))
	add("expires", timestamp(op.Expires))
	add("updated", timestamp(op.Updated))
	add("body", string(op.RequestBody))
	add("response", string(response))
	return p.either(view, strings.Join(lines, "\n"))
}

var skipWords = map[oncehttp.SkipReason]string{
	oncehttp.SkipAbandoned:   "abandoned",
	oncehttp.SkipOvertaken:   "a later write went to its URL",
	oncehttp.SkipTooOld:      "too old",
	oncehttp.SkipExpired:     "its key has expired",
	oncehttp.SkipUnprotected: "no key protects it",
	oncehttp.SkipBodyOmitted: "its body was not stored",
}

// noteOn says why an operation is not being sent, or what else its state leaves out.
func noteOn(op oncehttp.Operation) string {
	var notes []string
	switch {
	case op.Sending && op.Skip != oncehttp.SkipAbandoned:
		notes = append(notes, "being sent")
	case op.Skip != "":
		notes = append(notes, "not resent: "+cmp.Or(skipWords[op.Skip], string(op.Skip)))
	case op.State == oncehttp.Pending:
		notes = append(notes, "waiting for a rerun or journal resume")
	}
	if op.MayBeDuplicate {
		notes = append(notes, "may be a duplicate")
	}
	return strings.Join(notes, "; ")
}

func number(n int) string {
	if n == 0 {
		return ""
	}
	return strconv.Itoa(n)
}

func timestamp(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}
