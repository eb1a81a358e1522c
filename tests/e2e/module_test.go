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

func TestNewModuleRunsTheREADMEsProgram(t *testing.T) {
	server := oncehttptest.NewServer(oncehttptest.Generic)
	defer server.Close()
	server.Inject(oncehttptest.SignInPage, oncehttptest.DropAfterCommit)

	readme := read(t, checkout+"/README.md")
	before, after, ok := strings.Cut(goBlock.FindStringSubmatch(readme)[1], "http://127.0.0.1:8080")
	if !ok {
		t.Fatal("the program does not call the sandbox")
	}
	root, err := filepath.Abs(checkout)
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	for name, text := range map[string]string{"go.sum": read(t, checkout+"/go.sum"), "main.go": before + server.URL + after} {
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
	for _, command := range regexp.MustCompile(`(?m)^go (mod .*)`).FindAllStringSubmatch(readme, -1) {
		args := strings.Fields(command[1])
		for i := range args {
			args[i] = strings.Replace(args[i], "../oncehttp", root, 1)
		}
		goTool(args...)
	}
	goTool("build", "-o", "program.exe")
	for _, want := range []struct {
		output            string
		effects, requests int
	}{
		{"done: false in doubt: true\n", 0, 1}, // the sign-in page's 200
		{"done: true in doubt: false\n", 1, 3},
		{"done: true in doubt: false\n", 1, 3},
	} {
		cmd := exec.Command(filepath.Join(dir, "program.exe"))
		cmd.Dir = dir
		out, err := cmd.CombinedOutput()
		if err != nil || string(out) != want.output || server.EffectCount() != want.effects || server.Requests() != want.requests {
			t.Errorf("it printed %q (%v), with %d effects from %d requests; want %+v", out, err, server.EffectCount(), server.Requests(), want)
		}
	}
	if heavy := regexp.MustCompile(`.*(pgx|cobra|opentelemetry).*`).FindString(goTool("list", "-deps", ".")); heavy != "" {
		t.Errorf("a program that imports only the root package links %s", heavy)
	}
}
