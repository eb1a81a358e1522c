package main

import (
	"bytes"
	"io"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

// asProgram makes the test binary act as the program, over the network that the
// value names.
const asProgram = "INGEST_TEST_NETWORK"

func TestMain(m *testing.M) {
	network, ok := os.LookupEnv(asProgram)
	if !ok {
		os.Exit(m.Run())
	}
	if network != "sound" {
		http.DefaultTransport = brokenProxy{network, http.DefaultTransport}
	}
	main()
}

// A brokenProxy does the kinds of harm that no client can make up for.
type brokenProxy struct {
	flaw string
	next http.RoundTripper
}

func (p brokenProxy) RoundTrip(req *http.Request) (*http.Response, error) {
	body, err := io.ReadAll(req.Body)
	if err != nil {
		return nil, err
	}
	if p.flaw == "swallows a deal" && bytes.Contains(body, []byte(`"D-0007"`)) {
		return &http.Response{StatusCode: http.StatusCreated, Header: http.Header{}, Body: http.NoBody}, nil
	}
	req = req.Clone(req.Context())
	req.Body = io.NopCloser(bytes.NewReader(body))
	if p.flaw == "strips keys" {
		req.Header.Del("Idempotency-Key")
	}
	return p.next.RoundTrip(req)
}

// program runs the real main, and fails the test if it leaves a file behind.
func program(t *testing.T, network string, args ...string) (output string, status int) {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	cmd := exec.CommandContext(t.Context(), self, args...)
	cmd.Dir = dir
	cmd.Env = append(os.Environ(), asProgram+"="+network, "TMPDIR="+dir, "TMP="+dir)
	out, err := cmd.CombinedOutput()
	if cmd.ProcessState == nil {
		t.Fatal(err)
	}
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
	return string(out), cmd.ProcessState.ExitCode()
}

func wantText(t *testing.T, got string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if !strings.Contains(got, want) {
			t.Errorf("%q is missing from:\n%s", want, got)
		}
	}
}

func TestDemoCreatesEveryDealOnceThroughAKill(t *testing.T) {
	out, status := program(t, "sound")
	if status != 0 {
		t.Errorf("exit status %d, want 0", status)
	}
	wantText(t, out, "200 done, 8 in doubt.", " done now, 200 done earlier, ", ": in doubt: status ",
		" done earlier.\n\nThe server's own count:\n  created     500 of 500\n  duplicated  0\n  lost        0\n")
	wantAsInTheREADME(t, out)
}

// wantAsInTheREADME compares the output with the README's first text block, where a
// line of … stands for lines that are left out.
func wantAsInTheREADME(t *testing.T, out string) {
	t.Helper()
	readme, err := os.ReadFile("../../README.md")
	if err != nil {
		t.Fatal(err)
	}
	_, shown, _ := strings.Cut(strings.ReplaceAll(string(readme), "\r\n", "\n"), "```text\n")
	shown, _, _ = strings.Cut(shown, "```")
	pattern := "(?s)^" + strings.ReplaceAll(regexp.QuoteMeta(shown), "…\n", ".+") + "$"
	if !regexp.MustCompile(pattern).MatchString(out) {
		t.Errorf("it printed:\n%s\nwant what the README shows:\n%s", out, shown)
	}
}

func TestDemoFailsOnADuplicate(t *testing.T) {
	out, status := program(t, "strips keys")
	if status != 1 || strings.Contains(out, "duplicated  0") {
		t.Errorf("exit status %d, want 1 and duplicates:\n%s", status, out)
	}
	wantText(t, out, "created     500 of 500", "not every deal was created exactly once")
}

func TestDemoFailsOnALostDeal(t *testing.T) {
	out, status := program(t, "swallows a deal")
	if status != 1 {
		t.Errorf("exit status %d, want 1", status)
	}
	wantText(t, out, "created     499 of 500\n  duplicated  0\n  lost        1\n")
}

func TestExitStatusSaysWhetherAllIsDone(t *testing.T) {
	f := newFixture(t, "banklyze", `{"id":1}`, `{"id":2,"amount":-5}`)
	f.refuseNegativeAmounts()
	if out, status := program(t, "sound", f.args()...); status != 1 {
		t.Errorf("with a refused deal: exit status %d, want 1:\n%s", status, out)
	}
	f.write(`{"id":1}`, `{"id":2,"amount":5}`)
	if out, status := program(t, "sound", f.args()...); status != 0 {
		t.Errorf("once corrected: exit status %d, want 0:\n%s", status, out)
	}
	f.wantCreated(`{"id":1}`, `{"id":2,"amount":5}`)
}

func TestBadFlagsAreExplained(t *testing.T) {
	f := newFixture(t, "banklyze", `{"id":1}`)
	for want, extra := range map[string][]string{
		"are all needed":              {"-journal", ""},
		`unexpected argument "x"`:     {"x"},
		"must be above zero":          {"-attempts", "0"},
		`no profile "bank"`:           {"-profile", "bank"},
		"-url must look like":         {"-url", "/v1/deals"},
		`keys on POST "/v1/payments"`: {"-url", f.server.URL + "/v1/payments"},
	} {
		_, err := f.run(extra...)
		if err == nil {
			t.Fatalf("%q: no error", extra)
		}
		wantText(t, err.Error(), want)
	}
	f.wantRequests(0)
}
