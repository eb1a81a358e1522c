package main

import (
	"io"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/creack/pty"

	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

// watching runs the command with a terminal as its output, and returns what that got.
func (u *user) watching(args ...string) (*process, string) {
	if runtime.GOOS == "windows" {
		u.t.Skip("Windows has no pseudo-terminals of this kind")
	}
	screen, tty, err := pty.Open()
	if err != nil {
		u.t.Fatal(err)
	}
	defer screen.Close()
	p := u.command(args...)
	p.Stdout = tty
	p.Stderr = tty
	p.Env = append(p.Env, "TERM=xterm")
	p.start()
	tty.Close()
	shown, _ := io.ReadAll(screen) // Linux ends it with an error
	return p.wait(), strings.ReplaceAll(string(shown), "\r\n", "\n")
}

func TestATerminalShowsProgressAndAFewRowsThatNeedAttention(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.api.SetCheck(oncehttptest.RejectNegative("amount"))
	table := deals(10) + "\"a\n\x1b[2J\",Bad,-1\n"
	for i := range mostAttention + 1 {
		table += strings.Repeat("b", i+1) + ",Bad,-1\n"
	}
	u.write("deals.csv", table)

	p, shown := u.watching(u.sendArgs("--number", "amount", "--dry-run")...)
	p.want(exitDone)
	wantEqual(t, strings.Count(shown, "would send to"), mostSamples)

	p, shown = u.watching(u.sendArgs("--number", "amount", "--concurrency", "1")...)
	p.want(exitRejected)
	wantEqual(t, strings.Count(shown, "): rejected: status 4"), mostAttention)
	for text, want := range map[string]bool{
		"(0/32": true, `line 12 (a\n`: true, "and 2 more rows to look at": true, "32 records: 10 created": true,
		`"outcome"`: false, "line 2 ": false, "\x1b[2J": false,
	} {
		if strings.Contains(shown, text) != want {
			t.Errorf("want %q shown: %t, in\n%q", text, want, shown)
		}
	}
}

func TestARunSaysWhenItWaitsForTheProvider(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	// The four workers use up a window at once. The rate is known from the second window on.
	u.api.SetRateLimit(oncehttptest.RateLimit{Requests: 2, Per: 2 * time.Second})
	u.write("deals.csv", deals(8))
	p, shown := u.watching(u.sendArgs()...)
	p.want(exitDone)
	rig.Contains(t, "the screen", shown, "waiting for the provider", "The provider set the pace, at about ")
	u.wantEffects(8)
}
