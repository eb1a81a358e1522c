package profile_test

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp/profile"
)

const (
	manual    = "../docs/profiles.md"
	providers = "../docs/providers.md"
)

// readFlat returns a file without its indentation.
func readFlat(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	var flat strings.Builder
	for line := range strings.Lines(string(data)) {
		flat.WriteString(strings.TrimSpace(line) + "\n")
	}
	return flat.String()
}

func snippets(t *testing.T, language string) []string {
	t.Helper()
	var found []string
	for _, m := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(readFlat(t, manual), -1) {
		found = append(found, m[1])
	}
	if len(found) == 0 {
		t.Fatalf("%s has no %s snippet", manual, language)
	}
	return found
}

func TestTheManualsGoComesFromExamples(t *testing.T) {
	examples := readFlat(t, "example_test.go")
	for _, snippet := range snippets(t, "go") {
		if !strings.Contains(examples, snippet) {
			t.Errorf("no Example contains:\n%s", snippet)
		}
	}
}

func TestTheManualsJSONRoutesByAction(t *testing.T) {
	for _, snippet := range snippets(t, "json") {
		p, err := profile.Parse([]byte(snippet))
		if err != nil {
			t.Fatal(err)
		}
		for action, want := range map[string]profile.Protection{
			"Jobs.DescribeJob": profile.Read, "Jobs.CreateJob": profile.Protected, "Jobs.DeleteJob": profile.Unprotected,
		} {
			checkRoutes(t, p.ForAction(action), routes{want: {"POST /"}})
		}
	}
}

func TestTheManualListsEveryProfile(t *testing.T) {
	text := readFlat(t, providers)
	for _, name := range profile.Names() {
		if !strings.Contains(text, "| `"+name+"` |") {
			t.Errorf("%s has no row for %s", providers, name)
		}
	}
}
