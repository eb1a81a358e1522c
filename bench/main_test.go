package main

import (
	"encoding/json"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"
)

func TestMain(m *testing.M) {
	if os.Getenv(envRole) != "" {
		main()
		return
	}
	os.Exit(m.Run())
}

// measure itself fails unless the server counts each operation once.
func TestEveryContenderRunsAndIsReported(t *testing.T) {
	anything := regexp.MustCompile("")
	o := options{
		rounds: 1, time: 200 * time.Millisecond, small: 20, large: 200,
		dir: t.TempDir(), postgres: os.Getenv(envPostgres), only: anything, contenders: anything,
	}
	if o.postgres == "" && os.Getenv("CI") == "true" {
		t.Fatal("CI may not leave out PostgreSQL: set " + envPostgres)
	}
	var out strings.Builder
	if err := measure(t.Context(), o, &out); err != nil {
		t.Fatalf("%v\n%s", err, &out)
	}
	for name := range contenders {
		rows := regexp.MustCompile(`(?m)^`+name+` +\d+ +\d+\.\d\d \(`).FindAllString(out.String(), -1)
		if len(rows) < 3 && (name != onPostgres || o.postgres != "") {
			t.Errorf("%s has %d rows, want one in each of three tables:\n%s", name, len(rows), &out)
		}
	}
	if left, _ := os.ReadDir(o.dir); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestDocumentsAreJSONOfTheStatedSize(t *testing.T) {
	for _, size := range []int{shortAnswer, bodySize} {
		for _, id := range []string{"1", "batch123-1000000"} {
			if doc := document(size, id); len(doc) != size || !json.Valid(doc) {
				t.Errorf("document(%d, %q) has %d bytes: %s", size, id, len(doc), doc)
			}
		}
	}
}

func TestRatiosAreTakenRoundByRound(t *testing.T) {
	perSecond := func(rates ...int) (s series) {
		for _, n := range rates {
			s = append(s, score{Ops: n, Elapsed: time.Second})
		}
		return s
	}
	if got, want := perSecond(90, 50, 10).against(perSecond(100, 200, 20)), "0.50 (0.25 to 0.90)"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
