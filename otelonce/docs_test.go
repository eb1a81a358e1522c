package otelonce_test

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

func TestTheManualQuotesExamplesThatRun(t *testing.T) {
	indentation := regexp.MustCompile(`(?m)^[ \t]+`)
	read := func(path string) string {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		return indentation.ReplaceAllString(string(data), "")
	}
	examples := read("example_test.go")
	snippets := regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(read("../docs/observability.md"), -1)
	if len(snippets) == 0 {
		t.Fatal("the manual has no snippets")
	}
	for _, snippet := range snippets {
		if !strings.Contains(examples, snippet[1]) {
			t.Errorf("no example holds:\n%s", snippet[1])
		}
	}
}
