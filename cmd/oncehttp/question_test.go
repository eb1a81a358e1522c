package main

import (
	"io"
	"net/http"
	"net/url"
	"runtime"
	"strings"
	"testing"

	"github.com/creack/pty"

	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

const (
	question   = "honour idempotency keys?"
	prompt     = "Your answer ["
	endOfInput = "\x04"
)

// A session is the command on a terminal, with a person at the keyboard.
type session struct {
	*process
	screen io.ReadWriter
	shown  string
}

func (u *user) sitDown(args ...string) *session {
	if runtime.GOOS == "windows" {
		u.t.Skip("Windows has no pseudo-terminals of this kind")
	}
	screen, tty, err := pty.Open()
	rig.NoError(u.t, "opening a terminal", err)
	u.t.Cleanup(func() { screen.Close() })
	defer tty.Close()
	p := u.command(args...)
	p.Stdin = tty
	p.Stdout = tty
	p.Stderr = tty
	return &session{process: p.start(), screen: screen}
}

// waitForPrompt reads until the command asks for an answer.
func (s *session) waitForPrompt() *session {
	s.t.Helper()
	asked := strings.Count(s.shown, prompt)
	buffer := make([]byte, 4096)
	for strings.Count(s.shown, prompt) == asked {
		n, err := s.screen.Read(buffer)
		s.shown += string(buffer[:n])
		if err != nil {
			s.t.Fatalf("the command ended without asking:\n%s", s.shown)
		}
	}
	return s
}

func (s *session) press(keys string) *session {
	_, err := io.WriteString(s.screen, keys)
	rig.NoError(s.t, "typing", err)
	return s
}

// end returns all that the terminal has shown, once the command has exited with this code.
func (s *session) end(code int) string {
	s.t.Helper()
	rest, _ := io.ReadAll(s.screen) // Linux ends it with an error
	s.shown += string(rest)
	if got := s.wait().ProcessState.ExitCode(); got != code {
		s.t.Fatalf("exit code %d, want %d:\n%s", got, code, s.shown)
	}
	return s.shown
}

func (u *user) hurriedArgs(more ...string) []string {
	return append([]string{"send", "deals.csv", "--url", u.url(), "--id", "ref", "--concurrency", "1"}, more...)
}

func TestATerminalIsAskedOnceWhetherTheAPIHonoursKeys(t *testing.T) {
	u := newUser(t, oncehttptest.Keyless)
	u.write("deals.csv", deals(3))
	u.api.Inject(oncehttptest.ErrorAfterCommit, oncehttptest.TooManyRequests)

	s := u.sitDown(u.hurriedArgs("--max-attempts", "1")...).waitForPrompt()
	s.press("\n").waitForPrompt().press("p\n").waitForPrompt() // neither is an answer here
	rig.Equal(t, "requests before the answer", u.api.Requests(), 0)
	shown := s.press("?\n").end(3)
	rig.Contains(t, "the screen", shown, question, "oncehttp probe", "--max-attempts 1 --profile keyless")

	// The answer holds on a terminal, in a script and for the other commands.
	rig.NotContains(t, "the next screen", u.sitDown(u.hurriedArgs()...).end(3), question)
	u.run(u.hurriedArgs()...).want(exitUnfinished, "using --profile keyless").wantOutcomes(inDoubt, alreadyDone, alreadyDone)
	u.run("journal", "resume", "--url", u.api.URL).want(exitUnfinished, "using --profile keyless")
	u.wantEffects(3)
	u.run("request", u.url(), "-d", "{}", "--profile", "generic").want(exitDone).neverShows("keyless")
}

func TestEachAnswerDecidesWhetherALostWriteIsSentAgain(t *testing.T) {
	for answer, want := range map[string]struct{ code, requests int }{"y": {0, 2}, "YES": {0, 2}, "n": {3, 1}} {
		t.Run(answer, func(t *testing.T) {
			u := newUser(t, oncehttptest.Generic)
			u.api.Inject(oncehttptest.ErrorAfterCommit)
			u.sitDown("request", u.url(), "-d", "{}").waitForPrompt().press(answer + "\n").end(want.code)
			rig.Equal(t, "requests", u.api.Requests(), want.requests)
			u.wantEffects(1)
		})
	}
}

func TestWithNoAnswerNothingIsSentOrRemembered(t *testing.T) {
	u := newUser(t, oncehttptest.Keyless)
	u.write("deals.csv", deals(1))
	for range 2 {
		shown := u.sitDown(u.hurriedArgs()...).waitForPrompt().press(endOfInput).end(2)
		rig.Contains(t, "the screen", shown, "pass --profile; nothing was sent")
	}
	rig.Equal(t, "requests", u.api.Requests(), 0)
}

func TestNothingIsAskedWhereTheAnswerIsNotNeededOrCannotBeGiven(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.write("deals.csv", deals(1))
	for name, args := range map[string][]string{
		"a dry run":        u.hurriedArgs("--dry-run"),
		"a PUT":            u.hurriedArgs("-X", "PUT", "--url", serve(t, func(http.ResponseWriter, *http.Request) {})+"/{ref}"),
		"a given profile":  u.hurriedArgs("--profile", "generic"),
		"a key of its own": {"request", u.url(), "-d", "{}", "-H", "Idempotency-Key: k-1"},
	} {
		// A question would meet the end of the input, and the command would exit with 2.
		rig.NotContains(t, name, u.sitDown(args...).press(endOfInput).end(0), question)
	}
	p, shown := u.watching(u.hurriedArgs()...)
	p.want(exitDone)
	rig.NotContains(t, "with no keyboard", shown, question)
	u.typing(endOfInput, u.hurriedArgs()...).want(exitDone).wantOutcomes(alreadyDone)
}

func TestAPutThatMayCreateFollowsTheAnswer(t *testing.T) {
	u := newUser(t, oncehttptest.Keyless)
	s := (&shop{lose: map[string]bool{"001": true, "003": true}}).open(t)
	args := u.hurriedArgs("--url", s.url, "-X", "PUT")
	u.write("deals.csv", deals(1))
	u.sitDown(args...).waitForPrompt().press("n\n").end(3)
	u.write("deals.csv", "ref,amount\n003,1\n")
	u.run(args...).want(exitUnfinished, "using --profile keyless")
	s.wantMade(t, "001", "003")
}

func TestResumeAsksBeforeItResendsOnTrust(t *testing.T) {
	u := newUser(t, oncehttptest.Keyless)
	s := (&shop{lose: map[string]bool{"001": true}}).open(t)
	u.write("deals.csv", deals(1))
	u.run(u.hurriedArgs("--url", s.url, "--max-attempts", "1")...).want(exitUnfinished)
	resume := []string{"journal", "resume", "--url", s.url}
	shown := u.sitDown(resume...).waitForPrompt().press("n\n").end(3)
	rig.Contains(t, "the screen", shown, "run the original command again with --lookup")
	u.run(append(u.hurriedArgs("--url", s.url), s.lookup()...)...).want(exitDone)
	s.wantMade(t, "001")
}

func TestTheProfileOfAKnownHostIsOffered(t *testing.T) {
	for address, want := range map[string]string{
		"https://api.stripe.com/v1/customers":     "stripe",
		"https://api.stripe.com/v2/core/accounts": "stripe-v2",
	} {
		api := rig.Must(url.Parse(address))
		var screen strings.Builder
		answer, err := askAboutKeys(strings.NewReader("p\n"), &screen, api)
		rig.NoError(t, "asking", err)
		rig.Contains(t, "the screen", screen.String(), "the built-in "+want+" profile")
		rig.Equal(t, "the profile", profileFor(answer, api), want)
	}
}
