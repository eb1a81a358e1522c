package main

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/creack/pty"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

func (p *process) prints(phrases ...string) *process {
	p.t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(p.out.String(), phrase) {
			p.t.Errorf("%q: standard output lacks %q:\n%s", p.Args[1:], phrase, &p.out)
		}
	}
	return p
}

func TestAProbeWritesAProfileThatSendLoads(t *testing.T) {
	u := newUser(t, oncehttptest.Banked)
	u.write("sample.json", `{"amount":5}`)
	probe := func(more ...string) *process {
		return u.run(append([]string{"probe", u.url(), "-d", "@sample.json"}, more...)...)
	}
	probe().want(exitUsage, "up to 11 resources", "nothing was sent; pass --yes")
	probe("--yes", "-o", "sample.json").want(exitUsage, "sample.json exists")
	probe("--yes", "-o", "no/such/folder").want(exitUsage)
	wantEqual(t, u.api.Requests(), 0)

	probe("--yes").want(exitDone, "--profile profile.json", "for 5 minutes").
		prints("409 idempotency_conflict", "Not learned", "How long is a key remembered?")
	probe("--yes", "--profile", "banked").want(exitDone).prints("agrees with the profile")
	probe("--yes", "--profile", "lendworks").want(exitRejected).prints("disagrees", "frees its key")
	wantEmptyDir(t, u.state)

	before := u.api.EffectCount()
	u.write("deals.csv", deals(1))
	u.api.Inject(oncehttptest.DropAfterCommit)
	u.send("--profile", "profile.json").want(exitDone, "1 created")
	wantEqual(t, u.api.EffectCount(), before+1)
}

func TestAProbeThatLearnsNothingWritesNothing(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		_, password, _ := r.BasicAuth()
		w.WriteHeader(http.StatusUnauthorized)
		fmt.Fprint(w, "\x1b[2Jwrong\nLearned\n"+password)
	})
	u.run("probe", url, "-d", "a=1", "-u", "me:hunter2", "--yes").want(exitUnfinished, "No profile was written").
		prints(`401 \u001b[2Jwrong Learned REDACTED`).neverShows("hunter2", "\x1b")
	wantEmptyDir(t, u.dir)
}

// typing runs the command on a terminal at which the user types text.
func (u *user) typing(text string, args ...string) *process {
	if runtime.GOOS == "windows" {
		u.t.Skip("Windows has no pseudo-terminals of this kind")
	}
	keyboard, tty, err := pty.Open()
	if err != nil {
		u.t.Fatal(err)
	}
	defer keyboard.Close()
	defer tty.Close()
	p := u.command(args...)
	p.Stdin = tty
	p.Stderr = tty
	fmt.Fprint(keyboard, text)
	return p.start().wait()
}

func TestAProbeAsksOnATerminal(t *testing.T) {
	u := newUser(t, oncehttptest.Keyless)
	args := []string{"probe", u.url(), "-d", "amount=5"}
	u.typing("\n", args...).want(exitUsage)
	u.typing("no\n", args...).want(exitUsage)
	wantEqual(t, u.api.Requests(), 0)
	wantEmptyDir(t, u.dir)

	u.typing("y\n", args...).want(exitDone).prints("no: the same key and body got a second ID")
	if text, err := os.ReadFile(filepath.Join(u.dir, "profile.json")); err != nil || strings.Contains(string(text), `"protected"`) {
		t.Errorf("got the profile %s, %v", text, err)
	}
}
