//go:build unix

package e2e

import (
	"bufio"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// In the output that a page shows, … stands for what must vary.
func TestPagesPrintWhatTheyShow(t *testing.T) {
	for _, tool := range []string{"bash", "curl"} {
		if _, err := exec.LookPath(tool); err != nil && os.Getenv("CI") == "" {
			t.Skip(err)
		}
	}
	for name, page := range map[string]string{
		"README":  readmeSection(t, "The command"),
		"service": read(t, checkout+"/docs/walkthrough-service.md"),
		"import":  read(t, checkout+"/docs/walkthrough-import.md"),
	} {
		t.Run(name, func(t *testing.T) {
			page = strings.NewReplacer("8080", quietPort(t, 10000), "8081", quietPort(t, 20000)).Replace(page)
			blocks := exchange.FindAllStringSubmatch(page, -1)
			if len(blocks) == 0 {
				t.Fatal("the page has no commands")
			}
			sh := newShell(t)
			for _, block := range blocks {
				sh.paste(block[1], block[2])
			}
			sh.leave()
		})
	}
}

// quietPort finds a free port below those that the system hands out, so that it
// stays free while a page restarts its server.
func quietPort(t *testing.T, from int) string {
	var err error
	for range 100 {
		port := strconv.Itoa(from + rand.IntN(10000))
		var listener net.Listener
		listener, err = net.Listen("tcp", "127.0.0.1:"+port)
		if err == nil {
			listener.Close()
			return port
		}
	}
	t.Fatal(err)
	return ""
}

// A shell is a reader's terminal, open in the checkout.
type shell struct {
	t      *testing.T
	dir    string
	input  io.WriteCloser
	output *os.File
	lines  *bufio.Scanner
}

func newShell(t *testing.T) *shell {
	sh := &shell{t: t, dir: t.TempDir()}
	cmd := exec.Command("bash")
	cmd.Dir = checkout
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "ONCEHTTP_") }),
		"TMPDIR="+sh.dir, "XDG_STATE_HOME="+sh.dir+"/state", "GOBIN="+sh.dir, "PATH="+sh.dir+":"+os.Getenv("PATH"),
		"LC_ALL=C", "no_proxy=*")
	output, w, err := os.Pipe()
	sh.check(err)
	defer w.Close()
	t.Cleanup(func() { output.Close() })
	cmd.Stdout = w
	cmd.Stderr = w
	sh.output = output
	sh.lines = bufio.NewScanner(output)
	sh.input, err = cmd.StdinPipe()
	sh.check(err)
	sh.check(cmd.Start())
	t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // whatever a failure left running
		_ = cmd.Wait()
	})

	// Should the test itself die, the input ends, and the shell takes its jobs with it.
	_, err = fmt.Fprintln(sh.input, "trap 'kill -9 0' EXIT PIPE")
	sh.check(err)
	return sh
}

func (sh *shell) check(err error) {
	sh.t.Helper()
	if err != nil {
		sh.t.Fatal(err)
	}
}

const prompt = "ready for the next block"

// Shells word their notice of a killed job as they like, and go reports its downloads.
var chatter = regexp.MustCompile(`: line \d+: +\d+ Killed|^go: downloading `)

// paste runs commands. Like a reader, it waits for the prompt and for all of the
// output shown, which may come from a server in the background.
func (sh *shell) paste(commands, shown string) {
	sh.t.Helper()
	script := filepath.Join(sh.dir, "block.sh")
	sh.check(os.WriteFile(script, []byte(commands), 0o600))
	_, err := fmt.Fprintf(sh.input, ". %q </dev/null; echo %s\n", script, prompt)
	sh.check(err)

	sh.check(sh.output.SetReadDeadline(time.Now().Add(5 * time.Minute))) // a block may compile
	want := slices.Collect(strings.Lines(shown))
	got := ""
	for prompted := false; !prompted || len(want) > 0; {
		if !sh.lines.Scan() {
			sh.t.Fatalf("%sprinted only this (%v):\n%swant:\n%s", commands, sh.lines.Err(), got, shown)
		}
		line := sh.lines.Text() + "\n"
		switch {
		case line == prompt+"\n":
			prompted = true
		case chatter.MatchString(line):
		case len(want) > 0 && matches(want[0], line):
			want = want[1:]
			got += line
		default:
			sh.t.Fatalf("%sprinted:\n%swant:\n%s", commands, got+line, shown)
		}
	}
}

func matches(shown, line string) bool {
	return regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(shown), "…", ".+") + "$").MatchString(line)
}

// leave checks that the page has stopped all that it started, and has no more to say.
func (sh *shell) leave() { sh.paste("wait\n", "") }
