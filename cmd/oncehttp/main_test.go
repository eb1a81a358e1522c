package main

import (
	"bufio"
	"io"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestTheInstalledCommandExplainsItself(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	for args, want := range map[string]string{
		"--version":                     "oncehttp version ",
		"--help":                        "Exit codes:",
		"send --help":                   "Examples:",
		"completion bash":               "complete -o default",
		"__complete send --profile ban": "banklyze",
	} {
		if got := u.run(strings.Fields(args)...).want(exitDone).out.String(); !strings.Contains(got, want) {
			t.Errorf("%s printed %q, which lacks %q", args, got, want)
		}
	}
	u.run("sned").want(exitUsage, "send")
	u.run("journal", "lst").want(exitUsage, "unknown command")
	u.run("sandbox", "--faults", "30").want(exitUsage, "from 0 to 1")
}

func TestTheSandboxPrintsItsURLAndItsEffects(t *testing.T) {
	u := newUser(t, oncehttptest.Banklyze)
	sandbox := u.command("sandbox", "--profile", "banklyze")
	sandbox.Stdout = nil
	pipe, err := sandbox.StdoutPipe()
	must(err)
	sandbox.start()
	out := bufio.NewReader(pipe)
	url, _ := out.ReadString('\n')
	if !strings.HasPrefix(url, "http://127.0.0.1:") {
		t.Fatalf("the sandbox is at %q", url)
	}
	u.write("deals.csv", deals(3))
	u.send("--url", strings.TrimSpace(url)+"/v1/deals").want(exitDone)

	sandbox.interrupt()
	last, _ := io.ReadAll(out)
	sandbox.wait().want(exitDone)
	wantEqual(t, string(last), "3 effects from 3 requests\n")
}
