package shape

import (
	"encoding/csv"
	"io"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

func TestTheNextStepSkipsARowThatHasNoResponse(t *testing.T) {
	const results = "ref,outcome,response.id,response.note,oncehttp_result_line\na,created,d_1,,2\nb,created,,,3\n"
	_, notes := wantBodies(t, results, Options{Needed: []string{"response.note"}}, 1)
	if want := "skipped line 3: done, but with no response"; !strings.HasPrefix(notes, want) {
		t.Errorf("got the notes %q, want %q", notes, want)
	}
	wantBodies(t, results, Options{Needed: []string{"ref"}}, 2)
}

func TestARowThatIsAddedToRejectsNeedsOnlyTheInputsColumns(t *testing.T) {
	const rejects = "ref,n,outcome,error,http_status,oncehttp_reject_line\nb,2,rejected,too low,422,3\nz,9,,,,\n"
	if got, want := joined(mustRead(t, rejects, Options{})), `{"ref":"b","n":"2"}`+"\n"+`{"ref":"z","n":"9"}`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAControlCharacterIsSavedAsAnEscape(t *testing.T) {
	const record = "{\"a\":\"x\u202ey\"}"
	f, err := Open(io.NewSectionReader(strings.NewReader(record), 0, int64(len(record))), Options{})
	must(t, err)
	saver, err := f.Saver()
	must(t, err)
	input, _, state := saver.Cells(mustRead(t, record, Options{})[0], 0)

	var file strings.Builder
	must(t, csv.NewWriter(&file).WriteAll([][]string{{"a", RejectsColumn, StateColumn}, {cell.Guard(input[0]), "1", state}}))
	if strings.Contains(file.String(), "\u202e") {
		t.Errorf("got %q, want no raw U+202E", &file)
	}
	if got := joined(mustRead(t, file.String(), Options{})); got != record {
		t.Errorf("it read back as %q, want %q", got, record)
	}
}
