package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/internal/testonly/quota"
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
		rounds: 1, time: 100 * time.Millisecond, latencyTime: 100 * time.Millisecond, small: 20, large: 200,
		dir: t.TempDir(), postgres: os.Getenv(envPostgres), only: regexp.MustCompile("API|Rerun|Size"), contenders: anything,
	}
	if o.postgres == "" && os.Getenv("CI") == "true" {
		t.Fatal("CI may not leave out PostgreSQL: set " + envPostgres)
	}
	var out strings.Builder
	if err := measure(t.Context(), o, &out); err != nil {
		t.Fatalf("%v\n%s", err, &out)
	}
	for name := range contenders {
		rows := regexp.MustCompile(`(?m)^`+name+` +\d+ +\d+\.\d\d \(.*\) +\d+\.\d\d \(`).FindAllString(out.String(), -1)
		if len(rows) < 3 && (name != onPostgres || o.postgres != "") {
			t.Errorf("%s has %d rows, want one in each of three tables:\n%s", name, len(rows), &out)
		}
	}
	for _, name := range []string{bare, floor, workflows, onSQLite} {
		var p50 float64
		_, latencies, _ := strings.Cut(out.String(), "added\n")
		_, row, _ := strings.Cut(latencies, name)
		if _, err := fmt.Sscanf(row, "%f ms", &p50); err != nil || p50 < 50 {
			t.Errorf("%s has a median latency of %v ms (%v), want the API's 50 or more:\n%s", name, p50, err, &out)
		}
	}
	if left, _ := os.ReadDir(o.dir); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

// Each contender must retry the refusal, or the server's count would show a failed write.
func TestEveryPatientContenderGetsPastARefusal(t *testing.T) {
	refuseFirst := func(int) quota.Limit {
		refused := false
		return func(quota.Arrival) int {
			if refused {
				return 0
			}
			refused = true
			return http.StatusTooManyRequests
		}
	}
	api := steady("Once", 1, 4, refuseFirst)
	api.least = time.Minute
	var out strings.Builder
	b := &bench{options: options{dir: t.TempDir(), contenders: regexp.MustCompile("")}, out: &out}
	if err := b.compareLimited([]limitedAPI{api})(t.Context()); err != nil {
		t.Fatal(err)
	}
	for name := range patientContenders {
		if !regexp.MustCompile(`(?m)^` + name + ` +0 +0\.25 `).MatchString(out.String()) {
			t.Errorf("want %s with 0 failed and 0.25 refusals a write, got:%s", name, &out)
		}
	}
}

func TestDocumentsAreJSONOfTheStatedSize(t *testing.T) {
	for _, size := range []int{answerSize, bodySize} {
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

func TestPercentilesPoolTheRounds(t *testing.T) {
	s := make(series, 2)
	for ms := 200; ms > 0; ms-- {
		s[ms%2].Latencies = append(s[ms%2].Latencies, time.Duration(ms)*time.Millisecond)
	}
	if p50, p99 := s.percentile(50), s.percentile(99); p50 != 100 || p99 != 198 {
		t.Errorf("got %v and %v, want 100 and 198", p50, p99)
	}
}

func TestAPacedTrialDoesNotWaitForAnswers(t *testing.T) {
	const ops = 10
	var unstarted sync.WaitGroup
	unstarted.Add(ops)
	c := client{send: func(context.Context, string, []byte) error {
		unstarted.Done()
		unstarted.Wait() // for ever, if the next one waits for this
		return nil
	}}
	latencies, err := trial{Rate: 1000, Time: ops * time.Millisecond}.pace(t.Context(), c)
	if err != nil || len(latencies) != ops {
		t.Errorf("got %d latencies and %v, want %d", len(latencies), err, ops)
	}
}

func TestTheFloorWritesEachRecordBeforeItReturnsAndNeverGrows(t *testing.T) {
	const size = 64 << 10
	path := filepath.Join(t.TempDir(), "log")
	log, err := newRingLog(path, size)
	if err != nil {
		t.Fatal(err)
	}
	defer log.file.Close()
	for round := range 5 { // enough to go round twice
		var callers sync.WaitGroup
		for i := range 24 {
			callers.Go(func() {
				name := fmt.Sprint(round, "-", i)
				add := log.appendSynced
				if i%3 == 0 {
					add = log.append
				}
				body := document(bodySize, name)
				if err := add(name, body); err != nil {
					t.Errorf("adding %s: %v", name, err)
				}
				file, err := os.ReadFile(path)
				if err != nil || len(file) != size {
					t.Errorf("the file has %d bytes (%v), want %d", len(file), err, size)
				}
				if !bytes.Contains(file, body) {
					t.Errorf("the file lacks the record %s", name)
				}
			})
		}
		callers.Wait()
	}
}
