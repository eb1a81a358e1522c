package lookup

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/leaves"
)

// keyName is the placeholder for the operation's idempotency key.
const keyName = "key"

// values has the text of each placeholder, for one write.
type values map[string]string

// A Record is the row of an input that an operation was made from. With the zero
// Record, placeholders are filled from the operation's stored request.
type Record struct {
	Field func(name string) (string, error)
	// CanWait says that the caller will ask again once the other records have been sent.
	CanWait bool
	// Shared says that another record of the input has the same [Digest].
	Shared bool
}

type recordKey struct{}

// WithRecord returns a context under which [Search.Find] is about r.
func WithRecord(ctx context.Context, r Record) context.Context {
	return context.WithValue(ctx, recordKey{}, r)
}

func recordOf(ctx context.Context) Record {
	r, _ := ctx.Value(recordKey{}).(Record)
	return r
}

// valuesOf returns what to search for to find op. The field func may be nil.
func (s *Search) valuesOf(op oncehttp.Operation, field func(string) (string, error)) (values, error) {
	sought := values{}
	for _, name := range s.placeholders() {
		value, err := valueOf(name, op, field)
		if err != nil {
			return nil, fmt.Errorf("the search cannot fill {%s}: %w", name, err)
		}
		if strings.TrimSpace(value) == "" {
			return nil, fmt.Errorf("the search cannot fill {%s}: the operation has no value for it", name)
		}
		if _, err := s.spell(name, value); err != nil {
			return nil, err
		}
		sought[name] = value
	}
	return sought, nil
}

func valueOf(name string, op oncehttp.Operation, field func(string) (string, error)) (string, error) {
	if name == keyName {
		return op.Key, nil
	}
	sent := sentValues(op, name)
	if field != nil {
		value, err := field(name)
		// A search for what the API never saw would find nothing.
		if err == nil && len(sent) > 0 && !slices.Contains(sent, value) {
			return "", errors.New("the record's value is not the one that was sent; journal resume searches for that one")
		}
		return value, err
	}
	switch {
	case len(sent) == 1:
		return sent[0], nil
	case len(sent) > 1:
		return "", errors.New("the stored request has several values for it")
	case len(op.RequestBody) == 0:
		return "", errors.New("the request's body was not stored")
	}
	return "", errors.New("the stored request has no such field")
}

// sentValues returns the different values that op's stored body and query have under a name.
func sentValues(op oncehttp.Operation, name string) []string {
	_, query, _ := strings.Cut(op.URL, "?")
	var sent []string
	for _, leaf := range append(leaves.Of(op.RequestBody), leaves.Form(query)...) {
		if strings.EqualFold(leaf.Place(), name) && !slices.Contains(sent, leaf.Text) {
			sent = append(sent, leaf.Text)
		}
	}
	return sent
}

// recoverValues works out what to search for to find a done operation, whose request
// the journal has dropped. The name and values of a pending one show whether a
// placeholder is what names operations. A wrong value only makes a witness that is not found.
func (s *Search) recoverValues(done oncehttp.Operation, pendingName string, pending values) (values, bool) {
	witness := values{}
	for _, name := range s.placeholders() {
		value, err := valueOf(name, done, nil)
		switch {
		case err == nil:
			// It is the key, or is in the query.
		case pending[name] == pendingName && done.Name != "":
			value = done.Name
		default:
			value = s.echoedValue(done.ResponseBody, name)
		}
		if value == "" {
			return nil, false
		}
		witness[name] = value
	}
	return witness, true
}

// echoedValue returns a placeholder's value from the response to a write, or "".
func (s *Search) echoedValue(response []byte, name string) string {
	c := s.conditionOn(name)
	for _, leaf := range leaves.JSON(response) {
		// Many APIs wrap the resource in one member, such as data.
		unwrapped := strings.Join(leaf.Path[min(1, len(leaf.Path)):], ".")
		if c.isAt(leaf.Place()) || c.isAt(unwrapped) {
			return leaf.Text
		}
	}
	return ""
}

func (s *Search) conditionOn(name string) condition {
	for _, c := range s.conditions {
		if c.placeholder == name {
			return c
		}
	}
	return conditionByName(name)
}
