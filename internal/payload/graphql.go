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

// maxTokens also bounds the parser's depth.
const maxTokens = 50_000

// NamesGraphQL reports whether a path says that it serves GraphQL. A body alone
// cannot: {"query":"{ deals }"} may be a search to be saved.
func NamesGraphQL(path string) bool {
	for segment := range strings.SplitSeq(path, "/") {
		name, _, _ := strings.Cut(segment, ".")
		if strings.EqualFold(name, "graphql") || strings.EqualFold(name, "gql") {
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
	query, name := b.document()
	doc, err := parser.ParseQueryWithTokenLimit(&ast.Source{Input: query}, maxTokens)
	if err != nil {
		return nil
	}
	var named []*ast.OperationDefinition
	for _, op := range doc.Operations {
		if name == "" || op.Name == name {
			named = append(named, op)
		}
	}
	if len(named) != 1 {
		return nil
	}
	return named[0]
}

// document returns a GraphQL request's text, and the name of the operation to run if it
// gives one. The text is empty for a body that may be something else.
func (b Body) document() (query, operationName string) {
	if !b.IsObject() && b.Media() == "application/graphql" {
		return string(b.Data), ""
	}
	for m := range members(b.Data) {
		switch m.name {
		case "query", "operationName", "variables", "extensions":
		default:
			return "", "" // It may name a stored mutation, or be a resource's.
		}
	}
	return b.Field("query"), b.Field("operationName")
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
