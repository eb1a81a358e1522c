package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

const checkout = "../.."

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

var goBlock = regexp.MustCompile("(?s)```go\n(.*?)```")

func TestNewModuleRunsTheREADMEsSnippet(t *testing.T) {
	server := oncehttptest.NewServer(oncehttptest.Banklyze)
	defer server.Close()
	server.Inject(oncehttptest.DropAfterCommit)

	var snippet strings.Builder
	for line := range strings.Lines(goBlock.FindStringSubmatch(read(t, checkout+"/README.md"))[1]) {
		snippet.WriteString(line + "if err != nil { panic(err) }\n")
	}
	root, err := filepath.Abs(checkout)
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	for name, text := range map[string]string{
		"go.sum": read(t, checkout+"/go.sum"),
		"main.go": `package main
			import ("context"; "fmt"; "net/http"; "os"; "strings"; "github.com/oncehttp/oncehttp"; "github.com/oncehttp/oncehttp/profile")
			func main() {
				ctx := context.Background()
				req, _ := http.NewRequest("POST", os.Args[1], strings.NewReader("{}"))
				` + snippet.String() + `
				result, _ := oncehttp.ResultOf(resp)
				fmt.Print(result.Done, result.FromJournal, journal.Close())
			}`,
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	goTool := func(args ...string) string {
		t.Helper()
		var stderr strings.Builder
		cmd := exec.Command("go", args...)
		cmd.Dir, cmd.Env, cmd.Stderr = dir, append(os.Environ(), "GOWORK=off"), &stderr
		out, err := cmd.Output()
		if err != nil {
			t.Fatalf("go %v: %v\n%s", args, err, &stderr)
		}
		return string(out)
	}
	goTool("mod", "init", "example.com/user")
	goTool("mod", "edit", "-require", "github.com/oncehttp/oncehttp@v0.0.0", "-replace", "github.com/oncehttp/oncehttp="+root)
	goTool("mod", "tidy")
	for _, want := range []string{"true false <nil>", "true true <nil>"} {
		if got := goTool("run", ".", server.URL+"/v1/deals"); got != want || server.EffectCount() != 1 {
			t.Errorf("it printed %q and made %d effects, want %q and 1", got, server.EffectCount(), want)
		}
	}
	if heavy := regexp.MustCompile(`.*(pgx|cobra|opentelemetry).*`).FindString(goTool("list", "-deps", ".")); heavy != "" {
		t.Errorf("a program that imports only the root package links %s", heavy)
	}
}
