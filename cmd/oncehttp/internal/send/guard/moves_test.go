package guard

import (
	"fmt"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp/internal/testonly/rig"
)

func TestDoneRowsAreNotMadeAgainUnderAnotherVersion(t *testing.T) {
	for name, tt := range map[string]struct {
		from, to string
		run
	}{
		"by ID":             {"/v1", "/v2", run{id: "ref"}},
		"by content":        {"/v1", "/v2", run{}},
		"a first version":   {"", "/v2beta1", run{id: "ref"}},
		"a dated version":   {"/admin/api/2026-04", "/admin/api/2026-07", run{id: "ref"}},
		"a number":          {"/rest/api/2", "/rest/api/3", run{id: "ref"}},
		"a dotted number":   {"/3.0", "/3.1", run{id: "ref"}},
		"a tenth version":   {"/api/9", "/api/10", run{id: "ref"}},
		"three numbers":     {"/api/1.0.0", "/api/2.0.0", run{id: "ref"}},
		"within a word":     {"/api_v1", "/api_v2", run{id: "ref"}},
		"under api":         {"/v1", "/api/v1", run{id: "ref"}},
		"with a path field": {"/v1", "/v2", run{id: "ref", path: "/{payee}/notes"}},
	} {
		for _, unguarded := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s, unlisted %t", name, unguarded), func(t *testing.T) {
				w := newWorld(t)
				first := tt.run
				first.base = w.url + tt.from
				first.table = flawed
				first.unguarded = unguarded
				w.want(first, 2)

				then := tt.run
				then.base = w.url + tt.to
				then.table = fixed
				for _, then.DryRun = range []bool{true, false, false} {
					w.want(then, 0, "lines 2-3:", "--formerly", first.base+"/pay"+tt.path, "--new-identity")
				}

				// New rows may go there, and that clears none of the old.
				then.table = header + "004,New,1\n"
				w.want(then, 1)
				then.table = fixed
				w.want(then, 0, "--formerly")
				then.NewIdentity = true
				w.want(then, 3)
				then.NewIdentity = false
				w.want(then, 0)
			})
		}
	}
}

func TestDoneRowsAreNotMadeAgainUnderAnotherSpelling(t *testing.T) {
	for _, path := range []string{"/Orders", "/orders.json", "/v2/orders/"} {
		for _, unguarded := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s, unlisted %t", path, unguarded), func(t *testing.T) {
				w := newWorld(t)
				w.want(run{id: "ref", table: fixed, path: "/orders", unguarded: unguarded}, 3)
				w.want(run{id: "ref", table: fixed, path: path}, 0, "--formerly "+w.url+"/pay/orders")
			})
		}
	}
}

func TestAProjectOrAMonthInAPathIsNoVersion(t *testing.T) {
	w := newWorld(t)
	for _, base := range []string{"/projects/1", "/projects/2", "/payroll/2026-04", "/payroll/2026-05", "/1", "/2"} {
		w.want(run{base: w.url + base, id: "ref", table: fixed}, 3)
	}
}

func TestANumberThatMayBeAnAccountGetsANote(t *testing.T) {
	w := newWorld(t)
	w.want(run{base: w.url + "/api/17", id: "ref", table: fixed}, 3)
	w.want(run{base: w.url + "/api/18", id: "ref", table: fixed}, 3)
	rig.Contains(t, "the notes", strings.Join(w.notes, "\n"), "--formerly "+w.url+"/api/17/pay")
}

func TestAnotherHostGetsANote(t *testing.T) {
	w := newWorld(t)
	live := newWorld(t)
	w.want(run{id: "ref", table: fixed}, 3)
	there := run{base: live.url, id: "ref", table: fixed}
	must(0, w.send(there))
	rig.Equal(t, "what the other host made", live.made.Load(), 3)
	rig.Contains(t, "the notes", strings.Join(w.notes, "\n"), "line 2", "--formerly "+w.url+"/pay")

	must(0, w.send(there))
	rig.DeepEqual(t, "the notes of a rerun", w.notes, nil)
}
