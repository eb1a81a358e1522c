package report

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/shape"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
)

const (
	resultsHeader = "ref,n,outcome,error,http_status,response.id,oncehttp_result_line\n"
	rejectsHeader = "ref,n,outcome,error,http_status,oncehttp_reject_line\n"
	doneA         = "a,1,created,,201,d_1,2\n"
	rejectedB     = "b,-2,rejected,too low,422,,3\n"
	doneB         = "b,2,created,,201,d_2,3\n"
	fixedB        = "b,2,rejected,too low,422,3\n"
)

var lastCell = regexp.MustCompile(`[,;][^,;\n]*\n`)

// withoutMarks drops the column of digests that a merge adds at the end.
func withoutMarks(results string) string {
	if !strings.Contains(results, correctsColumn+"\n") {
		return results
	}
	return lastCell.ReplaceAllString(results, "\n")
}

func TestARunOnRejectsIsMergedIntoTheResults(t *testing.T) {
	made := created(`{"id":"d_2"}`)
	for name, tt := range map[string]struct {
		results, rejects string
		rows             []Row
		want             string
	}{
		"a corrected row takes its place": {
			resultsHeader + rejectedB + doneA, rejectsHeader + fixedB, []Row{made},
			resultsHeader + doneB + doneA,
		},
		"a row that was not reached changes nothing": {
			resultsHeader + doneA + doneB, rejectsHeader + fixedB, nil,
			resultsHeader + doneA + doneB,
		},
		"a response that the journal lacks is kept": {
			resultsHeader + doneA + doneB, rejectsHeader + fixedB, []Row{{Outcome: outcome.AlreadyDone}},
			resultsHeader + doneA + doneB,
		},
		"a row edited after it was done replaces nothing": {
			resultsHeader + doneA + doneB, rejectsHeader + "b,20,rejected,,422,3\n", []Row{{Outcome: outcome.Conflict}},
			resultsHeader + doneA + doneB + "b,20,conflict,,,,3\n",
		},
		"a row added by hand goes at the end": {
			resultsHeader + rejectedB + doneA, rejectsHeader + fixedB + "z,9,,,,\n", []Row{made, created(`{"id":"d_9"}`)},
			resultsHeader + doneB + doneA + "z,9,created,,201,d_9,0\n",
		},
		"a spreadsheet's delimiter and columns stay": {
			"\ufeffmine;ref;n;outcome;oncehttp_result_line\r\nZoë;a;1;created;2\r\n;b;-2;rejected;3\r\n", rejectsHeader + fixedB, []Row{made},
			"\ufeffmine;ref;n;outcome;oncehttp_result_line;error;http_status;response.id\nZoë;a;1;created;2;;;\n;b;2;created;3;;201;d_2\n",
		},
		"another job's results are replaced": {
			resultsHeader + doneA + "x,7,created,,201,d_7,3\n", rejectsHeader + fixedB, []Row{made},
			resultsHeader + doneB,
		},
		"any other file is replaced": {
			"notes", rejectsHeader + fixedB, []Row{made},
			resultsHeader + doneB,
		},
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "done.csv")
			must(t, os.WriteFile(path, []byte(tt.results), 0o600))
			for range 2 { // a rerun adds nothing
				in, _ := open(t, tt.rejects, shape.Options{})
				w, err := Create(Paths{Results: path}, in)
				must(t, err)
				for i, row := range tt.rows {
					row.Index = i
					must(t, w.Add(row))
				}
				must(t, w.Finish())
				must(t, w.Close())
				want(t, withoutMarks(readFile(t, path)), tt.want)
			}
		})
	}
}

func TestResultsThatCannotBeMergedAreRefusedBeforeTheRun(t *testing.T) {
	path := filepath.Join(t.TempDir(), "done.csv")
	must(t, os.WriteFile(path, []byte(resultsHeader+"Zo\xeb,1,created,,201,d_1,2\n"+rejectedB), 0o600))
	in, _ := open(t, rejectsHeader+fixedB, shape.Options{})
	_, err := Create(Paths{Results: path}, in)
	rig.ErrorContains(t, "Create", err, "no longer UTF-8", "another name")
}
