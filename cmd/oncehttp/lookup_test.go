package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

// A shop is an API that knows no keys. It makes a record of each POST, and has a search.
type shop struct {
	// lose has the refs whose first answer is lost: after the write if true, else before it.
	lose   map[string]bool
	unique bool // a ref that it has is refused
	// search answers a GET. The default lists the records with the query's ref.
	search func(w http.ResponseWriter, r *http.Request, made []string)

	url  string
	mu   sync.Mutex
	made []string
}

func (s *shop) open(t *testing.T) *shop {
	if s.search == nil {
		s.search = func(w http.ResponseWriter, r *http.Request, made []string) {
			fmt.Fprintf(w, `{"items":%s}`, matches(made, r.FormValue("ref")))
		}
	}
	s.url = serve(t, func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		defer s.mu.Unlock()
		w.Header().Set("Content-Type", "application/json")
		if r.Method == http.MethodGet {
			s.search(w, r, s.made)
			return
		}
		var record struct{ Ref string }
		must(json.NewDecoder(r.Body).Decode(&record))
		s.create(w, record.Ref)
	}) + "/orders"
	return s
}

func (s *shop) create(w http.ResponseWriter, ref string) {
	if s.unique && slices.Contains(s.made, ref) {
		w.WriteHeader(http.StatusBadRequest)
		fmt.Fprint(w, `{"code":"not_unique"}`)
		return
	}
	afterWrite, lost := s.lose[ref]
	delete(s.lose, ref)
	if !lost || afterWrite {
		s.made = append(s.made, ref)
	}
	if lost {
		w.WriteHeader(http.StatusGatewayTimeout)
		return
	}
	w.WriteHeader(http.StatusCreated)
	fmt.Fprintf(w, `{"id":%d,"ref":%q}`, len(s.made), ref)
}

// matches returns the JSON list of the records with a ref.
func matches(made []string, ref string) string {
	var found []string
	for i, other := range made {
		if other == ref {
			found = append(found, fmt.Sprintf(`{"id":%d,"ref":%q}`, i+1, ref))
		}
	}
	return "[" + strings.Join(found, ",") + "]"
}

func (s *shop) wantMade(t *testing.T, want ...string) {
	t.Helper()
	s.mu.Lock()
	defer s.mu.Unlock()
	rig.DeepEqual(t, "what the shop made", slices.Sorted(slices.Values(s.made)), want)
}

func (s *shop) lookup() []string {
	return []string{"--lookup", s.url + "?ref={ref}", "--lookup-match", "items", "--lookup-after", "1ns"}
}

func (u *user) sendTo(s *shop, more ...string) *process {
	return u.send(append([]string{"--url", s.url, "--concurrency", "1"}, more...)...)
}

func blind(w http.ResponseWriter, _ *http.Request, _ []string) { fmt.Fprint(w, `{"items":[]}`) }

func TestASearchThatCannotSeeTheRecordsMakesNoDuplicate(t *testing.T) {
	u := newUser(t, oncehttptest.Keyless)
	// The first row is in doubt before any is done.
	s := (&shop{lose: map[string]bool{"001": true, "003": true}, search: blind}).open(t)
	u.write("deals.csv", deals(3))
	u.sendTo(s, s.lookup()...).want(exitUnfinished, "warning: --lookup does not find line 3").wantOutcomes(inDoubt, created, inDoubt)
	u.sendTo(s, s.lookup()...).want(exitUnfinished, "the search is not believed").wantOutcomes(inDoubt, alreadyDone, inDoubt)

	// Where the input has no row that is done, the journal has one.
	u.write("deals.csv", deals(1))
	u.sendTo(s, s.lookup()...).want(exitUnfinished, "the search is not believed")
	resume := append([]string{"journal", "resume", "--url", s.url, "--profile", "keyless"}, s.lookup()...)
	u.run(resume...).want(exitUnfinished, "2 in doubt").prints("the search is not believed")
	s.wantMade(t, "001", "002", "003")
}

func TestResumeTriesTheSearchOnADoneRecordThatHasNoName(t *testing.T) {
	for name, tt := range map[string]struct {
		flags []string
		says  string
		made  []string
	}{
		"the response has its value": {nil, "created", []string{"001", "002"}},
		"nothing has its value":      {[]string{"--no-bodies"}, "the journal lacks what to search for", []string{"001"}},
	} {
		t.Run(name, func(t *testing.T) {
			u := newUser(t, oncehttptest.Keyless)
			s := (&shop{lose: map[string]bool{"002": false}}).open(t)
			post := []string{"request", s.url, "--profile", "keyless", "-d"}
			u.run(slices.Concat(post, []string{`{"ref":"001"}`}, tt.flags)...).want(exitDone)
			u.run(append(post, `{"ref":"002"}`)...).want(exitUnfinished)
			u.run(append([]string{"journal", "resume", "--url", s.url, "--profile", "keyless"}, s.lookup()...)...).prints(tt.says)
			s.wantMade(t, tt.made...)
		})
	}
}

func saysNoneWith(status int, body string) func(http.ResponseWriter, *http.Request, []string) {
	return func(w http.ResponseWriter, r *http.Request, made []string) {
		if ref := r.FormValue("ref"); slices.Contains(made, ref) {
			fmt.Fprintf(w, `{"items":%s}`, matches(made, ref))
			return
		}
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}
}

func TestAnOddWayToSayNoneIsBelievedOnceTheSearchHasFoundADoneRecord(t *testing.T) {
	for name, search := range map[string]func(http.ResponseWriter, *http.Request, []string){
		"a 404": func(w http.ResponseWriter, r *http.Request, made []string) {
			if !slices.Contains(made, r.FormValue("ref")) {
				w.WriteHeader(http.StatusNotFound)
			}
			fmt.Fprintf(w, `{"items":%s}`, matches(made, r.FormValue("ref")))
		},
		"a 204":   saysNoneWith(http.StatusNoContent, ""),
		"null":    saysNoneWith(http.StatusOK, `{"items":null}`),
		"no list": saysNoneWith(http.StatusOK, `{"count":0}`),
		"a total of everything": func(w http.ResponseWriter, r *http.Request, made []string) {
			fmt.Fprintf(w, `{"total":%d,"items":%s}`, 100+len(made), matches(made, r.FormValue("ref")))
		},
	} {
		t.Run(name, func(t *testing.T) {
			u := newUser(t, oncehttptest.Keyless)
			s := (&shop{lose: map[string]bool{"001": false, "003": true}, search: search}).open(t)
			u.write("deals.csv", deals(1))
			u.sendTo(s, s.lookup()...).want(exitUnfinished)
			u.sendTo(s, s.lookup()...).want(exitUnfinished, "once the search has found a record that is done")
			s.wantMade(t)

			u.write("deals.csv", deals(3))
			u.sendTo(s, s.lookup()...).wantOutcomes(created, created, created).want(exitDone).neverShows("warning")
			s.wantMade(t, "001", "002", "003")
		})
	}
}

func TestA404IsNotBelievedWhileTheWholeSearchGivesIt(t *testing.T) {
	u := newUser(t, oncehttptest.Keyless)
	searches := 0
	s := &shop{lose: map[string]bool{"002": true}}
	s.search = func(w http.ResponseWriter, r *http.Request, made []string) {
		searches++
		if searches > 1 { // it has passed its trial, and now a deployment has taken its route away
			w.WriteHeader(http.StatusNotFound)
		}
		fmt.Fprintf(w, `{"items":%s}`, matches(made, r.FormValue("ref")))
	}
	s.open(t)
	u.write("deals.csv", deals(2))
	u.sendTo(s).want(exitUnfinished, "add --lookup")
	u.sendTo(s, s.lookup()...).want(exitUnfinished, "the search is not believed").neverShows("warning")
	s.wantMade(t, "001", "002")
}

func TestABrokenSearchIsReportedBeforeAnythingIsInDoubt(t *testing.T) {
	for cause, flags := range map[string][]string{
		`has no "data"`:      {"--lookup-match", "data"},
		"ignored its filter": nil,
	} {
		t.Run(cause, func(t *testing.T) {
			u := newUser(t, oncehttptest.Keyless)
			s := (&shop{search: func(w http.ResponseWriter, _ *http.Request, made []string) {
				fmt.Fprintf(w, `{"items":%s}`, matches(made, made[0]))
			}}).open(t)
			u.write("deals.csv", deals(12))
			p := u.sendTo(s, append(s.lookup(), flags...)...).want(exitDone, "warning: --lookup does not find", cause)
			rig.Equal(t, "warnings", strings.Count(p.log.String(), "warning:"), 1)
		})
	}
}

func TestAValueWithAQuoteIsSearchedForAsTheUserSays(t *testing.T) {
	for escape, spelling := range map[string]string{"backslash": `(ref='O\'Neil')`, "double": `(ref='O''Neil')`} {
		t.Run(escape, func(t *testing.T) {
			u := newUser(t, oncehttptest.Keyless)
			s := (&shop{lose: map[string]bool{"O'Neil": true}, search: func(w http.ResponseWriter, r *http.Request, made []string) {
				ref := map[string]string{spelling: "O'Neil", "(ref='Ng')": "Ng"}[r.FormValue("filter")]
				fmt.Fprintf(w, `{"items":%s}`, matches(made, ref))
			}}).open(t)
			u.write("deals.csv", "ref,amount\nNg,1\nO'Neil,2\n")
			flags := append(s.lookup(), "--lookup", s.url+"?filter=(ref='{ref}')")
			u.sendTo(s, append(flags, "--dry-run")...).want(exitDone, "warning: line 3 could not be looked up", "--lookup-escape")
			u.sendTo(s, flags...).want(exitUnfinished)
			u.sendTo(s, append(flags, "--lookup-escape", escape)...).want(exitDone).neverShows("warning")
			s.wantMade(t, "Ng", "O'Neil")
		})
	}
}

func TestOldDoubtsDoNotStopARun(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	s := (&shop{lose: map[string]bool{"001": true, "002": true, "003": true}, unique: true}).open(t)
	u.write("deals.csv", deals(5))
	u.sendTo(s, "--stop-after", "2").want(exitUnfinished, "2 in doubt, 3 not reached")
	u.sendTo(s, "--stop-after", "2").want(exitUnfinished).wantOutcomes(inDoubt, inDoubt, inDoubt, created, created)
	u.sendTo(s, s.lookup()...).want(exitDone)
	s.wantMade(t, "001", "002", "003", "004", "005")
}

func TestWithNoProfileAScriptIsToldWhatMayBeADuplicate(t *testing.T) {
	u := newUser(t, oncehttptest.Keyless)
	s := (&shop{lose: map[string]bool{"002": true, "004": true}}).open(t)
	u.write("deals.csv", deals(4))
	for range 2 {
		p := u.run(u.hurriedArgs("--url", s.url, "--results", "done.csv")...).want(exitDone, "May have been made twice: 2 records (lines 3, 5)")
		var flagged []bool
		for _, r := range p.results() {
			flagged = append(flagged, r.MayBeDuplicate)
		}
		rig.DeepEqual(t, "may_be_duplicate", flagged, []bool{false, true, false, true})
	}
	s.wantMade(t, "001", "002", "002", "003", "004", "004")
	rig.Contains(t, "the results", u.read("done.csv"), ",may_be_duplicate,", ",002,true,3,")
	u.run("journal", "list").prints("(may be a duplicate)")
	u.run("send", "done.csv", "--url", u.url(), "--dry-run").want(exitDone).neverShows("may_be_duplicate")
}

func TestAServerThatMarksItsReplaysRaisesNoAlarm(t *testing.T) {
	u := newUser(t, oncehttptest.LendWorks)
	u.write("deals.csv", deals(1))
	u.api.Inject(oncehttptest.ErrorAfterCommit)
	u.run(u.hurriedArgs()...).want(exitDone).neverShows("may_be_duplicate", "twice")
	u.wantEffects(1)
}

func TestWithNoProfileTheLookupIsAskedBeforeAnyResend(t *testing.T) {
	u := newUser(t, oncehttptest.Keyless)
	s := (&shop{lose: map[string]bool{"001": true, "003": false}}).open(t)
	u.write("deals.csv", deals(3))
	args := append(u.hurriedArgs("--url", s.url), s.lookup()...)
	u.run(append(args, "--lookup-after", "1h")...).want(exitUnfinished, "searches lag").wantOutcomes(created, created, inDoubt)
	s.wantMade(t, "001", "002")
	u.run(args...).want(exitDone).wantOutcomes(alreadyDone, alreadyDone, created).neverShows("may_be_duplicate")
	s.wantMade(t, "001", "002", "003")
}

func TestWithNoProfileABlindLookupMakesNoDuplicateEither(t *testing.T) {
	u := newUser(t, oncehttptest.Keyless)
	s := (&shop{lose: map[string]bool{"001": true, "003": true}, search: blind}).open(t)
	u.write("deals.csv", deals(3))
	for range 2 {
		u.run(append(u.hurriedArgs("--url", s.url), s.lookup()...)...).want(exitUnfinished, "2 in doubt", "the search is not believed")
	}
	s.wantMade(t, "001", "002", "003")
}

func TestWithNoProfileASearchThatKeepsUpDoesNotDelayTheResend(t *testing.T) {
	for name, tt := range map[string]struct {
		search func(http.ResponseWriter, *http.Request, []string)
		code   outcome.ExitCode
		says   string
		made   []string
	}{
		"it keeps up": {nil, exitDone, "May have been made twice: 1 record (line 4)", []string{"001", "002", "003"}},
		"it lags": {func(w http.ResponseWriter, r *http.Request, made []string) {
			fmt.Fprintf(w, `{"items":%s}`, matches(made[:1], r.FormValue("ref")))
		}, exitUnfinished, "the search is not believed", []string{"001", "002"}},
	} {
		t.Run(name, func(t *testing.T) {
			u := newUser(t, oncehttptest.Keyless)
			s := (&shop{lose: map[string]bool{"003": false}, search: tt.search}).open(t)
			u.write("deals.csv", deals(3))
			u.run(u.hurriedArgs("--url", s.url, "--lookup", s.url+"?ref={ref}", "--lookup-match", "items")...).want(tt.code, tt.says)
			s.wantMade(t, tt.made...)
		})
	}
}

func TestASearchThatMissesOneDoneRecordIsNotBelieved(t *testing.T) {
	// The first record is among the witnesses from the start. The tenth is kept for being missed.
	for _, draft := range []string{"001", "010"} {
		t.Run(draft, func(t *testing.T) {
			u := newUser(t, oncehttptest.Keyless)
			s := (&shop{lose: map[string]bool{"012": true}, search: func(w http.ResponseWriter, r *http.Request, made []string) {
				published := slices.DeleteFunc(slices.Clone(made), func(ref string) bool { return ref == draft || ref == "012" })
				fmt.Fprintf(w, `{"items":%s}`, matches(published, r.FormValue("ref")))
			}}).open(t)
			u.write("deals.csv", deals(12))
			u.sendTo(s, s.lookup()...).want(exitUnfinished, "1 in doubt")
			u.sendTo(s, s.lookup()...).want(exitUnfinished, "the search is not believed")
			rig.Equal(t, "the records that the shop made", len(s.made), 12)
		})
	}
}

func TestADoneRecordUnderAnotherNameInThePathIsAWitness(t *testing.T) {
	u := newUser(t, oncehttptest.Keyless)
	s := (&shop{lose: map[string]bool{"002": true}, search: blind}).open(t)
	u.write("deals.csv", "ref,project\n001,alpha\n002,beta\n")
	u.sendTo(s, "--url", s.url+"/{project}/tasks").want(exitUnfinished)
	resume := append([]string{"journal", "resume", "--url", s.url, "--profile", "keyless"}, s.lookup()...)
	u.run(resume...).want(exitUnfinished).prints("the search is not believed")
	s.wantMade(t, "001", "002")
}

const sharedValues = "another write has the same values"

// byCustomer sends orders, and searches for them by a ref that names only their customer.
func (u *user) byCustomer(s *shop, more ...string) *process {
	args := []string{"send", "deals.csv", "--url", s.url, "--id", "order", "--profile", "keyless", "--concurrency", "1"}
	return u.run(slices.Concat(args, s.lookup(), more)...)
}

func TestAMatchThatMayBeAnEarlierRunsSettlesNothing(t *testing.T) {
	u := newUser(t, oncehttptest.Keyless)
	s := (&shop{lose: map[string]bool{"ann": true}}).open(t)
	u.write("deals.csv", "order,ref\nA,bob\n")
	u.byCustomer(s).want(exitDone)

	// Order B is lost on its way, and a search by its customer finds order A.
	s.mu.Lock()
	s.lose["bob"] = false
	s.mu.Unlock()
	u.write("deals.csv", "order,ref\nB,bob\nC,ann\n")
	u.byCustomer(s).want(exitUnfinished).wantOutcomes(inDoubt, created).neverShows("warning")
	u.byCustomer(s).want(exitUnfinished, sharedValues)
	resume := append([]string{"journal", "resume", "--url", s.url, "--profile", "keyless"}, s.lookup()...)
	u.run(resume...).want(exitUnfinished).prints(sharedValues)
	s.wantMade(t, "ann", "bob")
}

func TestAMatchThatMayBeAnotherRecordsSettlesNothing(t *testing.T) {
	u := newUser(t, oncehttptest.Keyless)
	s := (&shop{lose: map[string]bool{"bob": false}}).open(t)
	u.write("deals.csv", "order,ref\nB,bob\nA,bob\n")
	// With no bodies in the journal, only the input shows that the value is shared.
	u.byCustomer(s, "--no-bodies").want(exitUnfinished, "warning: --lookup cannot tell some records apart")
	u.byCustomer(s, "--no-bodies").want(exitUnfinished, sharedValues).wantOutcomes(inDoubt, alreadyDone)
	s.wantMade(t, "bob")
}

func TestTheSearchGivesAResponseThatBrokeOff(t *testing.T) {
	u := newUser(t, oncehttptest.Keyless)
	var posts atomic.Int32
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		if r.Method == http.MethodGet {
			fmt.Fprint(w, `[{"id":41,"ref":"001"}]`)
			return
		}
		posts.Add(1)
		w.Header().Set("Content-Length", "90")
		w.WriteHeader(http.StatusCreated)
		fmt.Fprint(w, `{"id":`)
	})
	u.write("deals.csv", deals(1))
	args := u.hurriedArgs("--url", url, "--results", "done.csv")
	u.run(args...).want(exitDone, "the response broke off")
	u.run(append(args, "--lookup", url+"?ref={ref}", "--lookup-match", ".")...).want(exitDone).neverShows("broke off")
	rig.Contains(t, "the results", u.read("done.csv"), "response.id", ",41,")
	rig.Equal(t, "POSTs", posts.Load(), 1)
}

func TestWithNoProfileOnlyANewRecordCanShowThatASearchKeepsUp(t *testing.T) {
	u := newUser(t, oncehttptest.Keyless)
	s := (&shop{lose: map[string]bool{"002": true}, search: func(w http.ResponseWriter, r *http.Request, made []string) {
		fmt.Fprintf(w, `{"items":%s}`, matches(made[:1], r.FormValue("ref")))
	}}).open(t)
	search := []string{"--url", s.url, "--lookup", s.url + "?ref={ref}", "--lookup-match", "items"}
	u.write("deals.csv", deals(1))
	u.run(u.hurriedArgs(search...)...).want(exitDone)
	u.write("deals.csv", deals(2))
	u.run(u.hurriedArgs(search...)...).want(exitUnfinished, "searches lag")
	u.run(append([]string{"journal", "resume"}, search...)...).want(exitUnfinished).prints("searches lag")
	s.wantMade(t, "001", "002")
}

func TestTheJournalsWitnessesAreOfTheSameCollectionAndMayBeGone(t *testing.T) {
	u := newUser(t, oncehttptest.Keyless)
	s := (&shop{lose: map[string]bool{"lead-3": false}, search: func(w http.ResponseWriter, r *http.Request, made []string) {
		leads := slices.DeleteFunc(slices.Clone(made), func(ref string) bool { return ref != "lead-2" })
		fmt.Fprintf(w, `{"items":%s}`, matches(leads, r.FormValue("ref")))
	}}).open(t)
	u.write("deals.csv", deals(6))
	u.sendTo(s, "--url", s.url+"/customers/records").want(exitDone)
	leads := s.url + "/leads/records"
	u.write("deals.csv", "ref,amount\nlead-1,1\nlead-2,2\nlead-3,3\n")
	u.sendTo(s, "--url", leads).want(exitUnfinished)
	resume := []string{"journal", "resume", "--url", leads, "--profile", "keyless"}
	u.run(slices.Concat(resume, s.lookup(), []string{"--lookup", leads + "?ref={ref}"})...).want(exitDone, "1 created")
}
