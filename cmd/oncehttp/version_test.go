package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestVersionIsOneLineOfStandardOutput(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	want := regexp.MustCompile(`^oncehttp version \S+\n$`)
	for _, flag := range []string{"--version", "-v"} {
		if got := u.run(flag).want(exitDone).out.String(); !want.MatchString(got) {
			t.Errorf("%s printed %q, want a match for %s", flag, got, want)
		}
	}
}

func TestVersionNamesTheFormatsThatTheCommandReads(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	fixtures, err := filepath.Glob("../../testdata/format*")
	must(err)

	var formats []string
	for _, dir := range fixtures {
		name := filepath.Base(dir)
		journal, err := os.ReadFile(filepath.Join(dir, "plain.db"))
		must(err)
		u.write(name+".db", string(journal))
		listing := u.run("journal", "list", "--journal", name+".db").want(exitDone)
		if listing.out.Len() == 0 {
			t.Errorf("journal list printed nothing for %s, want its operations", name)
		}
		formats = append(formats, strings.TrimPrefix(name, "format"))
	}

	got := u.run("--version").want(exitDone).log.String()
	wantEqual(t, got, "reads journal formats "+strings.Join(formats, ", ")+"\n")
}
