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

type recordKey struct{}

// WithRecord returns a context under which placeholders are filled by field.
// Without it they are filled from the operation's stored request.
func WithRecord(ctx context.Context, field func(name string) (string, error)) context.Context {
	return context.WithValue(ctx, recordKey{}, field)
}

// values returns the text of each placeholder.
func (s *Search) values(ctx context.Context, op oncehttp.Operation) (map[string]string, error) {
	_, query, _ := strings.Cut(op.URL, "?")
	sent := append(leaves.Of(op.RequestBody), leaves.Form(query)...)
	values := map[string]string{}
	for _, name := range s.placeholders() {
		value, err := valueOf(ctx, name, op, sent)
		switch {
		case err != nil:
			return nil, fmt.Errorf("the search cannot fill {%s}: %w", name, err)
		case strings.TrimSpace(value) == "":
			return nil, fmt.Errorf("the search cannot fill {%s}: the operation has no value for it", name)
		case slices.Contains(s.embedded, name) && strings.ContainsAny(value, `'"\`):
			// Escaping for the URL does not protect a query language inside it.
			return nil, fmt.Errorf("the search cannot fill {%s}: a quote or backslash in it could change the query", name)
		}
		values[name] = value
	}
	return values, nil
}

func valueOf(ctx context.Context, name string, op oncehttp.Operation, sent []leaves.Leaf) (string, error) {
	if name == keyName {
		return op.Key, nil
	}
	var stored []string
	for _, leaf := range sent {
		if strings.EqualFold(leaf.Place(), name) && !slices.Contains(stored, leaf.Text) {
			stored = append(stored, leaf.Text)
		}
	}
	if field, ok := ctx.Value(recordKey{}).(func(string) (string, error)); ok {
		value, err := field(name)
		// A search for what the API never saw would find nothing.
		if err == nil && len(stored) > 0 && !slices.Contains(stored, value) {
			err = errors.New("the record's value is not the one that was sent; journal resume searches for that one")
		}
		return value, err
	}
	switch {
	case len(stored) == 1:
		return stored[0], nil
	case len(stored) > 1:
		return "", errors.New("the stored request has several values for it")
	case len(op.RequestBody) == 0:
		return "", errors.New("the request's body was not stored")
	}
	return "", errors.New("the stored request has no such field")
}
