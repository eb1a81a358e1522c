package plan

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
)

func write(t *testing.T, path, content string) string {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// open returns the jobs of a table that it saves in dir.
func open(t *testing.T, dir, table string, spec Spec) (in *Input, jobs []Job, err error) {
	t.Helper()
	spec.Method = http.MethodPost
	if spec.URL == (request.Template{}) {
		spec.URL, _ = request.ParseTemplate("http://api.test/a")
	}
	in, err = Open(write(t, filepath.Join(dir, "in.csv"), table), spec)
	if err != nil {
		return nil, nil, err
	}
	t.Cleanup(in.Close)
	for j, err := range in.Jobs() {
		if err != nil {
			t.Fatal(err)
		}
		jobs = append(jobs, j)
	}
	return in, jobs, nil
}

func wantError(t *testing.T, err error, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("got %v, want an error that says %q", err, phrase)
		}
	}
}

func TestAnIDOfSeveralFieldsIsUnambiguous(t *testing.T) {
	for _, tt := range []struct{ id, table, want string }{
		{"{loan}/{month}", "loan,month\n7,2026-03\na/b,c\na,b/c\na\\,b/c\n", `[7/2026-03 a\/b/c a/b/c a\\/b/c]`},
		{"pay-{loan}--{month}", "loan,month\n1-,2\n1,-2\n", `[pay-1\---2 pay-1---2]`},
		{"{loan}", "loan,n\na/\\b,1\n", `[a/\b]`},
		{"{guid}", "n,{guid}\n1,x\n", `[x]`},
	} {
		_, jobs, err := open(t, t.TempDir(), tt.table, Spec{IDField: tt.id})
		var names []string
		for _, j := range jobs {
			names = append(names, j.Name)
		}
		if got := fmt.Sprint(names); got != tt.want || err != nil {
			t.Errorf("%s: got %s, %v; want %s", tt.id, got, err, tt.want)
		}
	}
}

func TestBadIDsAreAllReported(t *testing.T) {
	const table = "loan,month\n1,\n,2\n"
	_, _, err := open(t, t.TempDir(), table, Spec{IDField: "{loan}/{month}"})
	wantError(t, err, `line 2: the ID in "month" is empty`, `line 3: the ID in "loan" is empty`)
	_, _, err = open(t, t.TempDir(), table, Spec{IDField: "{loan}{month}"})
	wantError(t, err, "between its fields")
	_, _, err = open(t, t.TempDir(), "ref,n\na,1\nb,1\na,2\nb,2\n", Spec{IDField: "ref"})
	wantError(t, err, `line 4: the ID "a" is also on line 2`, `line 5: the ID "b" is also on line 3`)
}

func TestRecordsThatGoToTwoPlacesAreNoRepeats(t *testing.T) {
	spec := Spec{Parts: []string{"note=hello"}}
	spec.URL, _ = request.ParseTemplate("http://api.test/a?to=user-{to}")
	_, jobs, err := open(t, t.TempDir(), "to,n\na,1\nb,1\na,2\n", spec)
	if err != nil || jobs[1].RepeatOf != 0 || jobs[2].RepeatOf != 2 {
		t.Errorf("got %+v, %v; want only the last to repeat the first", jobs, err)
	}
}

func TestACellIsNeverReadAsNotation(t *testing.T) {
	dir := t.TempDir()
	write(t, filepath.Join(dir, "docs", "a;type=x.pdf"), "%PDF")
	spec := Spec{Parts: []string{"file=@docs/{pdf}", "note={note}", `meta={"a":1}`}}
	in, jobs, err := open(t, dir, "pdf,note\na;type=x.pdf,@in.csv\n", spec)
	if err != nil {
		t.Fatal(err)
	}
	call, release, err := in.Call(jobs[0])
	if err != nil {
		t.Fatal(err)
	}
	defer release()
	form, _ := io.ReadAll(call.Body)
	for _, want := range []string{"filename=\"a;type=x.pdf\"\r\nContent-Type: application/pdf\r\n\r\n%PDF\r\n", "\r\n\r\n@in.csv\r\n", "\r\n\r\n{\"a\":1}\r\n"} {
		if !strings.Contains(string(form), want) {
			t.Errorf("the form lacks %q:\n%s", want, form)
		}
	}
}

func TestAPathFromACellStaysInItsFolder(t *testing.T) {
	top := t.TempDir()
	dir, outside := filepath.Join(top, "job"), write(t, filepath.Join(top, "outside.pdf"), "%PDF")
	inside := write(t, filepath.Join(dir, "docs", "a.pdf"), "%PDF")
	write(t, filepath.Join(dir, "empty.pdf"), "")
	good := []string{"docs/a.pdf", inside}
	bad := map[string]string{
		"../outside.pdf": "escapes", outside: "escapes", "docs/../../outside.pdf": "escapes",
		"missing.pdf": "--files", "docs": "a folder", "empty.pdf": "empty", "": "no path",
	}
	if os.Symlink(outside, filepath.Join(dir, "link.pdf")) == nil && os.Symlink("..", filepath.Join(dir, "up")) == nil {
		bad["link.pdf"], bad["up/outside.pdf"] = "escapes", "escapes"
	}
	spec := Spec{Parts: []string{"file=@{pdf}"}}
	for path, says := range bad {
		_, _, err := open(t, dir, "n,pdf\n1,docs/a.pdf\n2,"+path+"\n", spec)
		wantError(t, err, "line 3", says)
	}
	for _, path := range good {
		if _, _, err := open(t, dir, "n,pdf\n1,"+path+"\n", spec); err != nil {
			t.Error(err)
		}
	}
	spec.Files = top
	if _, _, err := open(t, dir, "n,pdf\n1,outside.pdf\n", spec); err != nil {
		t.Error(err)
	}
}
