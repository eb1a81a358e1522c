package payload

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/parser"
)

const maxTokens = 50_000 // which also bounds the parser's depth

// NamesGraphQL reports whether a path says that it serves GraphQL. A body alone
// cannot: {"query":"{ deals }"} may be a search to be saved.
func NamesGraphQL(path string) bool {
	for segment := range strings.SplitSeq(path, "/") {
		if name, _, _ := strings.Cut(segment, "."); strings.EqualFold(name, "graphql") || strings.EqualFold(name, "gql") {
			return true
		}
	}
	return false
}

// Queries reports whether b is a GraphQL request, or a batch, that changes nothing.
func (b Body) Queries() bool {
	if jsontext.Value(b.Data).Kind() != '[' {
		op := b.operation()
		return op != nil && op.Operation != ast.Mutation
	}
	var batch []jsontext.Value
	if err := json.Unmarshal(b.Data, &batch); err != nil {
		return false
	}
	for _, request := range batch {
		if request.Kind() != '{' || !(Body{Data: request}).Queries() {
			return false
		}
	}
	return len(batch) > 0
}

// operation returns the one that a GraphQL request runs, or nil if that is not clear.
func (b Body) operation() *ast.OperationDefinition {
	var query, name string
	if !b.IsObject() && b.Media() == "application/graphql" {
		query = string(b.Data)
	} else {
		for m := range members(b.Data) {
			// Beside these, a member may name a stored mutation, or be a resource's.
			if m.name != "query" && m.name != "operationName" && m.name != "variables" && m.name != "extensions" {
				return nil
			}
		}
		query, name = b.Field("query"), b.Field("operationName")
	}
	doc, err := parser.ParseQueryWithTokenLimit(&ast.Source{Input: query}, maxTokens)
	if err != nil {
		return nil
	}
	var chosen *ast.OperationDefinition
	for _, op := range doc.Operations {
		if name == "" || op.Name == name {
			if chosen != nil {
				return nil
			}
			chosen = op
		}
	}
	return chosen
}

// KeyVariable returns the field that holds the variable which a GraphQL mutation
// gives to a directive's argument. It returns "" unless one key covers all that the
// mutation does.
func (b Body) KeyVariable(directive, argument string) (string, error) {
	op := b.operation()
	if op == nil || len(op.SelectionSet) != 1 {
		return "", nil
	}
	field, ok := op.SelectionSet[0].(*ast.Field)
	if !ok || field.Directives.ForName(directive) == nil {
		return "", nil
	}
	arg := field.Directives.ForName(directive).Arguments.ForName(argument)
	switch {
	case arg == nil || arg.Value.Kind != ast.Variable:
		return "", fmt.Errorf("the mutation must take it from a variable, as in @%s(%s: $key)", directive, argument)
	case !b.IsObject():
		return "", errors.New("the body has no room for variables: send it as JSON")
	}
	return "variables." + arg.Value.Raw, nil
}
