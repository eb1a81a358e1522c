package shape

import (
	"strings"
	"testing"
)

func TestTheNextStepSkipsARowThatHasNoResponse(t *testing.T) {
	const results = "ref,outcome,response.id,response.note,oncehttp_result_line\na,created,d_1,,2\nb,created,,,3\n"
	_, notes := wantBodies(t, results, Options{Needed: []string{"response.note"}}, 1)
	if want := "skipped line 3: done, but with no response"; !strings.HasPrefix(notes, want) {
		t.Errorf("got the notes %q, want %q", notes, want)
	}
	wantBodies(t, results, Options{Needed: []string{"ref"}}, 2)
}
