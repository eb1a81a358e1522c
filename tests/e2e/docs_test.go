package e2e

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func pages(t *testing.T) []string {
	docs, err := filepath.Glob(checkout + "/docs/*.md")
	if err != nil || len(docs) == 0 {
		t.Fatalf("no docs: %v", err)
	}
	return append(docs, checkout+"/README.md", checkout+"/CONTRIBUTING.md", checkout+"/examples/README.md")
}

func squeeze(code string) string { return strings.Join(strings.Fields(code), " ") }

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
		for _, block := range goBlock.FindAllStringSubmatch(read(t, page), -1) {
			if !strings.Contains(code.String(), squeeze(block[1])) {
				t.Errorf("%s: no Go file has this snippet:\n%s", page, block[1])
			}
		}
	}
}

var (
	fenced      = regexp.MustCompile("(?s)```.*?```")
	link        = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)
	heading     = regexp.MustCompile(`(?m)^#+ +(.*\S)`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
)

func prose(t *testing.T, page string) string { return fenced.ReplaceAllString(read(t, page), "") }

// anchors names a page's headings as GitHub does.
func anchors(t *testing.T, page string) (names []string) {
	seen := map[string]int{}
	for _, match := range heading.FindAllStringSubmatch(prose(t, page), -1) {
		text := punctuation.ReplaceAllString(link.ReplaceAllString(match[1], ""), "")
		name := strings.ReplaceAll(strings.ToLower(text), " ", "-")
		seen[name]++
		if seen[name] > 1 {
			name = fmt.Sprintf("%s-%d", name, seen[name]-1)
		}
		names = append(names, name)
	}
	return names
}

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	for _, page := range pages(t) {
		for _, match := range link.FindAllStringSubmatch(prose(t, page), -1) {
			target := page
			anchor := match[2]
			if match[1] != "" {
				target = filepath.Join(filepath.Dir(page), match[1])
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if anchor != "" && !slices.Contains(anchors(t, target), anchor) {
				t.Errorf("%s: %s has no heading #%s", page, target, anchor)
			}
		}
	}
}

// store/sqlite runs the command that its doc.go gives.
func TestBackupCommandIsTheTestedOne(t *testing.T) {
	command := regexp.MustCompile(`\(umask.*`).FindString(read(t, checkout+"/store/sqlite/doc.go"))
	if command == "" || !strings.Contains(read(t, checkout+"/docs/running.md"), "\n"+command+"\n") {
		t.Errorf("running.md lacks the backup command %q", command)
	}
}

func TestTheREADMELeadsToEveryPage(t *testing.T) {
	readme := read(t, checkout+"/README.md")
	for _, page := range pages(t) {
		path := filepath.ToSlash(page)[len(checkout+"/"):]
		if filepath.Base(page) != "README.md" && !strings.Contains(readme, "("+path+")") {
			t.Errorf("the README has no link to %s", page)
		}
	}
}
