package interop

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

const (
	importRows = 40

	// lookupAfter is far longer than a request of a killed run can still be on its way.
	lookupAfter = time.Second

	exitDone       = 0
	exitUnfinished = 3
)

// An importer runs the built command on one file, into one PocketBase.
type importer struct {
	t       *testing.T
	command string
	dir     string
	pb      *pocketBase
	flags   []string
}

func newImporter(t *testing.T, command string, pb *pocketBase, flags ...string) *importer {
	dir := t.TempDir()
	file := "ref,amount\n" + strings.Join(refs(importRows), ",12.50\n") + ",12.50\n"
	must(t, os.WriteFile(filepath.Join(dir, "orders.csv"), []byte(file), 0o600))
	return &importer{t: t, command: command, dir: dir, pb: pb, flags: flags}
}

func lookupFlags(pb *pocketBase) []string {
	return []string{
		"--lookup", pb.url + "?filter=(ref='{ref}')",
		"--lookup-match", "items",
		"--lookup-after", lookupAfter.String(),
	}
}

// An importRun is one process of the command.
type importRun struct {
	*exec.Cmd
	stdout, stderr bytes.Buffer
}

func (im *importer) start() *importRun {
	im.t.Helper()
	args := []string{"send", "orders.csv", "--url", im.pb.url, "--id", "ref", "--number", "amount", "--journal", "ops.db"}
	run := &importRun{Cmd: exec.CommandContext(im.t.Context(), im.command, append(args, im.flags...)...)}
	run.Dir = im.dir
	run.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "ONCEHTTP_") })
	run.Stdout = &run.stdout
	run.Stderr = &run.stderr
	must(im.t, run.Start())
	return run
}

// run runs the command to its end, which must be one of these exit codes.
func (im *importer) run(codes ...int) *importRun {
	im.t.Helper()
	run := im.start()
	_ = run.Wait() // The exit code is checked below.
	if code := run.ProcessState.ExitCode(); !slices.Contains(codes, code) {
		im.t.Fatalf("exit code %d, want one of %v:\n%s", code, codes, &run.stderr)
	}
	return run
}

// runAndKill kills the command once PocketBase has committed a write whose answer is held.
func (im *importer) runAndKill() {
	im.t.Helper()
	run := im.start()
	exited := make(chan error, 1)
	go func() { exited <- run.Wait() }()
	select {
	case err := <-exited:
		im.t.Fatalf("the command ended (%v) before it could be killed:\n%s", err, &run.stderr)
	case <-im.pb.held:
	}
	must(im.t, run.Process.Kill())
	if err := <-exited; err == nil {
		im.t.Fatalf("the command ended with status 0, want a kill:\n%s", &run.stderr)
	}
}

// finish does as a user would: it waits, and runs the command again, until all is done.
func (im *importer) finish() {
	im.t.Helper()
	for range 10 {
		time.Sleep(lookupAfter)
		if im.run(exitDone, exitUnfinished).ProcessState.Success() {
			return
		}
	}
	im.run(exitDone)
}

// An importedRow is a line of the command's output.
type importedRow struct {
	ID             string
	Outcome        string
	MayBeDuplicate bool `json:"may_be_duplicate"`
	Response       struct{ Ref string }
}

func (run *importRun) rows(t *testing.T) []importedRow {
	t.Helper()
	var rows []importedRow
	for line := range bytes.Lines(run.stdout.Bytes()) {
		var row importedRow
		must(t, json.Unmarshal(line, &row))
		rows = append(rows, row)
	}
	equal(t, "lines of output", len(rows), importRows)
	return rows
}

// wantAllDoneOnce checks PocketBase's database, and then what a last run says of each row.
func (im *importer) wantAllDoneOnce() {
	im.t.Helper()
	rows := im.run(exitDone).rows(im.t)
	wantEachOnce(im.t, im.pb.storedRefs(), refs(importRows))
	for _, row := range rows {
		want := importedRow{ID: row.ID, Outcome: "already_done"}
		want.Response.Ref = row.ID
		equal(im.t, "row", row, want)
	}
}

// duplicates returns each ref that is stored more than once.
func duplicates(stored []string) []string {
	var twice []string
	seen := map[string]bool{}
	for _, ref := range stored {
		if seen[ref] {
			twice = append(twice, ref)
		}
		seen[ref] = true
	}
	return twice
}

// worstNetwork is a badNetwork that also loses the first answer, before any row is
// known to be done, and holds one answer so that its sender can be killed.
func worstNetwork(write int) mishap {
	switch write {
	case 1:
		return answerLost
	case 25:
		return answerHeld
	default:
		return badNetwork(write)
	}
}

func TestImportIntoPocketBase(t *testing.T) {
	command := buildCommand(t)
	for name, profileFlags := range map[string][]string{
		"no profile": nil,
		"keyless":    {"--profile", "keyless"},
	} {
		t.Run(name+", a lookup", func(t *testing.T) {
			t.Parallel()
			pb := startPocketBase(t, listEverything, worstNetwork)
			im := newImporter(t, command, pb, append(lookupFlags(pb), profileFlags...)...)
			im.runAndKill()
			im.finish()
			im.wantAllDoneOnce()
		})

		t.Run(name+", a blind lookup", func(t *testing.T) {
			t.Parallel()
			pb := startPocketBase(t, listOnlyPublished, worstNetwork)
			im := newImporter(t, command, pb, append(lookupFlags(pb), profileFlags...)...)
			im.runAndKill()
			for range 2 {
				time.Sleep(lookupAfter) // Only the search's blindness now stands against a resend.
				run := im.run(exitUnfinished)
				wantText(t, "standard error", run.stderr.String(), "--lookup does not find")
				if twice := duplicates(pb.storedRefs()); len(twice) > 0 {
					t.Fatalf("PocketBase has %v twice, want no duplicate:\n%s", twice, &run.stderr)
				}
			}

			pb.setListRule(listEverything)
			im.finish()
			im.wantAllDoneOnce()
		})
	}

	// With neither, the command trusts keys that PocketBase ignores. It must say where it did.
	t.Run("no profile, no lookup", func(t *testing.T) {
		t.Parallel()
		pb := startPocketBase(t, listEverything, badNetwork)
		var flagged []string
		for _, row := range newImporter(t, command, pb).run(exitDone).rows(t) {
			if row.MayBeDuplicate {
				flagged = append(flagged, row.ID)
			}
		}
		twice := duplicates(pb.storedRefs())
		if len(twice) == 0 {
			t.Error("PocketBase has no duplicate, want some: the network was too kind to prove anything")
		}
		for _, ref := range twice {
			if !slices.Contains(flagged, ref) {
				t.Errorf("%s is stored twice, but only %v may be duplicates", ref, flagged)
			}
		}
	})
}
