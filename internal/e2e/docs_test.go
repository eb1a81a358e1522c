package e2e

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func pages(t *testing.T) []string {
	docs, err := filepath.Glob(checkout + "/docs/*.md")
	if err != nil || len(docs) == 0 {
		t.Fatalf("no docs: %v", err)
	}
	return append(docs, checkout+"/README.md")
}

func squeeze(code string) string { return strings.Join(strings.Fields(code), " ") }

// The README's first snippet is run by TestNewModuleRunsTheREADMEsSnippet instead.
func TestEverySnippetIsCodeThatCompiles(t *testing.T) {
	var code strings.Builder
	if err := filepath.WalkDir(checkout, func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, ".go") {
			code.WriteString(squeeze(read(t, path)))
		}
		return err
	}); err != nil {
		t.Fatal(err)
	}
	for _, page := range pages(t) {
		for i, block := range goBlock.FindAllStringSubmatch(read(t, page), -1) {
			if first := i == 0 && filepath.Base(page) == "README.md"; !first && !strings.Contains(code.String(), squeeze(block[1])) {
				t.Errorf("%s: no Go file has this snippet:\n%s", page, block[1])
			}
		}
	}
}

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	link := regexp.MustCompile(`\]\(([^):#]+)(#[^)]*)?\)`)
	for _, page := range pages(t) {
		for _, match := range link.FindAllStringSubmatch(goBlock.ReplaceAllString(read(t, page), ""), -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(page), match[1])); err != nil {
				t.Errorf("%s: %v", page, err)
			}
		}
	}
}
