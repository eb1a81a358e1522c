//go:build unix

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/oncehttp/oncehttp"
)

// A user keeps a file of rows, runs a script on it, and acts on what it says.
// Whatever it says is first held against the server's record.
type user struct {
	*world
	rows []row
	told map[outcome]int

	fixes, edits int
	resolutions  map[outcome]int
}

type row struct {
	text      string
	before    string // the text before the last change
	conflicts int    // in a row: two are one for each version
	done      bool
	resolved  bool // by an operator, who says that it took effect but not in which version
}

const badField = `,"amount":-1`

// newUser makes every twentieth row one that the API rejects.
func newUser(w *world) *user {
	u := &user{world: w, rows: make([]row, w.job.Ops), told: map[outcome]int{}, resolutions: map[outcome]int{}}
	for n := range u.rows {
		if u.rows[n].text = fmt.Sprintf(`{"n":%d}`, n); n%20 == 7 {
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

// read takes the output of one run, and returns how many rows it called done.
func (u *user) read(output string) (finished int) {
	u.t.Helper()
	made := u.made()
	stuck := map[int]outcome{}
	for line := range strings.Lines(output) {
		line, whole := strings.CutSuffix(line, "\n")
		if !whole {
			break // cut short by the kill
		}
		number, said, _ := strings.Cut(line, " ")
		n, err := strconv.Atoi(number)
		if err != nil {
			u.t.Fatalf("the script said %q", line)
		}
		u.verify(&u.rows[n], outcome(said), made[n])
		u.react(n, outcome(said))
		switch said := outcome(said); {
		case said == done:
			finished++
		case said == expired, said == conflict && u.rows[n].conflicts > 1 && len(made[n]) > 0 && !u.rows[n].resolved:
			stuck[n] = said
		}
	}
	u.resolve(stuck, made)
	return finished
}

func (u *user) verify(r *row, said outcome, made []string) {
	u.t.Helper()
	switch {
	case len(made) > 1:
		u.t.Fatalf("one row had the effects %q", made)
	case said == done && (len(made) == 0 || made[0] != r.text && !r.resolved):
		u.t.Fatalf("%s was reported done, but the server made %q", r.text, made)
	case said == rejected && len(made) > 0:
		u.t.Fatalf("%s was reported rejected, but the server made %q", r.text, made)
	case said != done && r.done:
		u.t.Fatalf("%s was done, and is now %s", r.text, said)
	case said == conflict && r.before == "":
		u.t.Fatalf("%s is in conflict, though it never changed", r.text)
	}
}

func (u *user) react(n int, said outcome) {
	r := &u.rows[n]
	u.told[said]++
	if r.conflicts++; said != conflict {
		r.conflicts = 0
	}
	switch said {
	case done:
		r.done = true
	case rejected, correctable:
		if strings.Contains(r.text, badField) {
			u.fixes++
			u.change(n, strings.Replace(r.text, badField, "", 1))
		} else if r.before == "" {
			u.edit(n) // the refusal was a gateway's, but the user cannot know
		}
	case conflict:
		u.change(n, r.before) // as the error advises
	case inDoubt:
		if n%10 == 3 && r.before == "" {
			u.edit(n)
		}
	case expired:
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
	u.rows[n].before, u.rows[n].text = u.rows[n].text, text
	u.changed[strconv.Itoa(n)] = true
}

// resolve plays the operator. One may be needed once a window has closed, or when
// a row stands and the API cannot say in which of its versions, and at no other time.
func (u *user) resolve(stuck map[int]outcome, made map[int][]string) {
	if len(stuck) == 0 {
		return
	}
	journal, err := u.job.open(nil)
	u.check(err)
	defer journal.Close()
	pending := map[string]oncehttp.Operation{}
	for op, err := range journal.List(u.t.Context(), oncehttp.Filter{State: oncehttp.Pending}) {
		u.check(err)
		pending[op.Name] = op
	}
	for n, said := range stuck {
		op, ok := pending[strconv.Itoa(n)]
		if !ok && said == conflict {
			continue // settled in its other version
		}
		if said == expired && (op.Expires.IsZero() || op.Expires.After(u.job.now())) {
			u.t.Fatalf("row %d was reported expired, but the journal has %+v", n, op)
		}
		u.resolutions[said]++
		if u.rows[n].resolved = len(made[n]) > 0; u.rows[n].resolved {
			u.check(journal.ResolveDone(u.t.Context(), op.ID))
		} else {
			u.check(journal.ResolveRejected(u.t.Context(), op.ID))
		}
	}
}
