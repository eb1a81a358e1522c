package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp/internal/testonly/rig"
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

// exchange matches an sh block, and the text block of its output.
var exchange = regexp.MustCompile("(?s)```sh\n(.*?)```\n(?:```text\n(.*?)```)?")

// readmeSection returns what stands under one of the README's headings.
func readmeSection(t *testing.T, heading string) string {
	t.Helper()
	_, rest, found := strings.Cut(read(t, checkout+"/README.md"), "\n## "+heading+"\n")
	if !found {
		t.Fatalf("the README has no section %q", heading)
	}
	section, _, _ := strings.Cut(rest, "\n## ")
	return section
}

// A module is a reader's own, outside the checkout.
type module struct{ dir string }

// newModule saves a program, and installs oncehttp with the README's commands.
func newModule(t *testing.T, program string) module {
	m := module{dir: t.TempDir()}
	m.write(t, "go.sum", read(t, checkout+"/go.sum"))
	m.write(t, "main.go", program)
	m.goTool(t, "mod", "init", "example.com/user")

	root, err := filepath.Abs(checkout)
	rig.NoError(t, "finding the checkout", err)
	for command := range strings.Lines(exchange.FindStringSubmatch(readmeSection(t, "Install"))[1]) {
		args := strings.Fields(strings.TrimPrefix(command, "go "))
		for i := range args {
			args[i] = strings.Replace(args[i], "../oncehttp", root, 1)
		}
		m.goTool(t, args...)
	}
	return m
}

func (m module) write(t *testing.T, name, text string) {
	t.Helper()
	rig.NoError(t, "writing "+name, os.WriteFile(filepath.Join(m.dir, name), []byte(text), 0o600))
}

func (m module) command(args ...string) *exec.Cmd {
	cmd := exec.Command("go", args...)
	cmd.Dir = m.dir
	cmd.Env = append(os.Environ(), "GOWORK=off")
	return cmd
}

// goTool runs the go command, which must succeed, and returns its output.
func (m module) goTool(t *testing.T, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := m.command(args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("go %v: %v\n%s", args, err, &stderr)
	}
	return string(out)
}

func TestNewModuleRunsTheREADMEsProgram(t *testing.T) {
	section := readmeSection(t, "Your first program")
	program := goBlock.FindStringSubmatch(section)[1]
	m := newModule(t, program)

	t.Run("as printed", func(t *testing.T) {
		runs := exchange.FindAllStringSubmatch(section, -1)
		rig.Equal(t, "runs that the README shows", len(runs), 2)
		for _, run := range runs {
			// A sandbox may get the last one's port, which that run's journal would know.
			rig.NoError(t, "removing the journal", os.RemoveAll(filepath.Join(m.dir, "state")))
			rig.Equal(t, run[1], m.goTool(t, strings.Fields(run[1])[1:]...), run[2])
		}
	})

	t.Run("with no choice made", func(t *testing.T) {
		out, err := m.command("run", ".").CombinedOutput()
		rig.ErrorContains(t, "go run", err, "exit status 1")
		rig.Contains(t, "its output", string(out), "keys or keyless")
	})

	t.Run("what it links", func(t *testing.T) {
		rig.NotContains(t, "its packages", m.goTool(t, "list", "-deps", "."), "pgx", "cobra", "opentelemetry")
	})

	t.Run("twice, on an API that outlives it", func(t *testing.T) {
		server := oncehttptest.NewServer(oncehttptest.Generic)
		defer server.Close()
		server.Inject(oncehttptest.SignInPage, oncehttptest.DropAfterCommit)
		m.write(t, "main.go", strings.Replace(program, "api.URL", strconv.Quote(server.URL), 1))

		const (
			done    = "done: true in doubt: false\n"
			inDoubt = "done: false in doubt: true\n" // after the sign-in page's 200
			unused  = "payments: 0 requests: 0\n"    // of the program's own sandbox
		)
		for _, want := range []string{inDoubt + done + unused, done + done + unused} {
			rig.Equal(t, "output", m.goTool(t, "run", ".", "keys"), want)
			rig.Equal(t, "effects", server.EffectCount(), 1)
			rig.Equal(t, "requests", server.Requests(), 3)
		}
	})
}
