//go:build unix

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// A user keeps a file of rows, runs a script on it, and acts on what it says.
// Whatever it says is first held against the server's record.
type user struct {
	*world
	rows []row
	told map[outcome]int

	fixes, edits, overturns int
	resolutions             map[outcome]int
}

type row struct {
	text       string
	before     string // the text before the last change
	conflicts  int    // in a row: two are one for each version
	done       bool
	resolved   bool // by an operator, who says that it took effect but not in which version
	overturned bool
}

const badField = `,"amount":-1`

// A row's number decides what befalls it, beyond the faults that any row may meet.
func isBad(n int) bool           { return n%20 == 7 }
func isEditedInDoubt(n int) bool { return n%10 == 3 }
func comesToNothing(n int) bool  { return n%25 == 4 }

func newUser(w *world) *user {
	u := &user{world: w, rows: make([]row, w.job.Ops), told: map[outcome]int{}, resolutions: map[outcome]int{}}
	for n := range u.rows {
		u.rows[n].text = fmt.Sprintf(`{"n":%d}`, n)
		if isBad(n) {
			u.rows[n].text = fmt.Sprintf(`{"n":%d%s}`, n, badField)
		}
	}
	w.job.Rows = filepath.Join(w.t.TempDir(), "rows.jsonl")
	return u
}

// save writes the file. Unless it is to be whole, the rows that are done are left
// blank, which spares a long test most of its time.
func (u *user) save(whole bool) {
	lines := make([]string, len(u.rows))
	for n, r := range u.rows {
		if whole || !r.done {
			lines[n] = r.text
		}
	}
	u.check(os.WriteFile(u.job.Rows, []byte(strings.Join(lines, "\n")), 0o600))
}

// A report is one line of the script's output.
type report struct {
	n    int
	id   string
	said outcome
}

func (u *user) parse(output string) []report {
	u.t.Helper()
	var reports []report
	for line := range strings.Lines(output) {
		line, whole := strings.CutSuffix(line, "\n")
		if !whole {
			break // It was cut short by the kill.
		}
		fields := strings.SplitN(line, " ", 3)
		n, err := strconv.Atoi(fields[0])
		if err != nil || len(fields) < 3 {
			u.t.Fatalf("the script said %q in:\n%s", line, output)
		}
		reports = append(reports, report{n: n, id: fields[1], said: outcome(fields[2])})
	}
	return reports
}

// read takes the output of one run, and returns how many of its rows need nothing more.
func (u *user) read(output string) (finished int) {
	u.t.Helper()
	made := u.made()
	var stuck, failedLater []report
	for _, r := range u.parse(output) {
		u.told[r.said]++
		if r.said == partial {
			r.said = done // The row is the item that succeeded.
		}
		u.verify(r.n, r.said, made[r.n])
		u.react(r.n, r.said)
		switch {
		case r.said == done && comesToNothing(r.n) && !u.rows[r.n].overturned:
			failedLater = append(failedLater, r)
		case r.said == done, r.said == stopped:
			finished++
		case u.needsOperator(r, made[r.n]):
			stuck = append(stuck, r)
		}
	}
	u.resolve(stuck)
	u.overturn(failedLater)
	return finished
}

func (u *user) verify(n int, said outcome, made []string) {
	u.t.Helper()
	r := &u.rows[n]
	madeAsItReads := len(made) > 0 && (made[0] == r.text || r.resolved)
	switch {
	case len(made) > 1:
		u.t.Fatalf("one row had the effects %q", made)
	case said == done && !madeAsItReads:
		u.t.Fatalf("%s was reported done, but the server made %q", r.text, made)
	case (said == rejected || said == stopped) && len(made) > 0:
		u.t.Fatalf("%s was reported %s, but the server made %q", r.text, said, made)
	case said != done && r.done:
		u.t.Fatalf("%s was done, and is now %s", r.text, said)
	case said == conflict && r.before == "":
		u.t.Fatalf("%s is in conflict, though it never changed", r.text)
	case (said == stopped || said == stoppedInDoubt) && !isCancelled(n):
		u.t.Fatalf("%s was reported %s, though nobody cancelled it", r.text, said)
	}
}

func (u *user) react(n int, said outcome) {
	r := &u.rows[n]
	if said == conflict {
		r.conflicts++
	} else {
		r.conflicts = 0
	}
	switch said {
	case done:
		r.done = true
	case stopped:
		u.withdrawn[n] = true
		u.changed[strconv.Itoa(n)] = true // Its key is never done.
	case rejected, correctable:
		if strings.Contains(r.text, badField) {
			u.fixes++
			u.change(n, strings.Replace(r.text, badField, "", 1))
		} else if r.before == "" && !isCancelled(n) {
			u.edit(n) // The refusal was a gateway's, but the user cannot know.
		}
	case conflict:
		u.change(n, r.before) // as the error advises
	case inDoubt:
		if isEditedInDoubt(n) && r.before == "" {
			u.edit(n)
		}
	case expired, stoppedInDoubt:
	default:
		u.t.Fatalf("%s failed: %s", r.text, said)
	}
}

// edit makes the dangerous correction: to a good row, which may well stand.
func (u *user) edit(n int) {
	u.edits++
	u.change(n, strings.Replace(u.rows[n].text, "}", `,"edited":true}`, 1))
}

func (u *user) change(n int, text string) {
	u.rows[n].before = u.rows[n].text
	u.rows[n].text = text
	u.changed[strconv.Itoa(n)] = true
}
