package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

// writeWorkbook saves n deals as an accountant might: on the second sheet, under a
// title, with a subtotal, a total and a footer. Deal 7 has a negative amount.
func (u *user) writeWorkbook(n int) {
	book := excelize.NewFile()
	defer book.Close()
	must(book.SetCellValue("Sheet1", "A1", "Read me first"))
	_, err := book.NewSheet("Deals")
	must(err)
	rows := [][]any{{"Pipeline, March 2026"}, nil, {"Ref", "Company Name", "Amount", "Signed", "Note", "PDF"}}
	var sum float64
	for i := 1; i <= n; i++ {
		var amount any = 1000.1 * float64(i)
		sum += 1000.1 * float64(i)
		switch i {
		case 2:
			amount = "$2,000.20"
		case 7:
			amount = -7000.7
			sum -= 2 * 7000.7
		}
		signed := time.Date(2026, time.March, i, 0, 0, 0, 0, time.UTC)
		rows = append(rows, []any{fmt.Sprintf("%03d", i), fmt.Sprintf(" =Zoë & Co %d ", i), amount, signed, nil, fmt.Sprintf("docs/%d.pdf", i)})
		if i == 5 {
			rows = append(rows, []any{"Total for week 1", nil, sum}, nil)
		}
	}
	rows = append(rows, []any{"Grand total", nil, sum}, nil, []any{"Confidential - do not distribute"})
	for i, row := range rows {
		must(book.SetSheetRow("Deals", fmt.Sprintf("A%d", i+1), &row))
	}
	must(book.SaveAs(filepath.Join(u.dir, "deals.xlsx")))
}

func (u *user) read(name string) string {
	data, err := os.ReadFile(filepath.Join(u.dir, name))
	must(err)
	return string(data)
}

func TestAWholeJobMakesEachDealAndDocumentOnce(t *testing.T) {
	const n = 20
	u := newUser(t, oncehttptest.Banklyze)
	u.writeWorkbook(n)
	must(os.Mkdir(filepath.Join(u.dir, "docs"), 0o700))
	for i := 1; i <= n; i++ {
		u.write(fmt.Sprintf("docs/%d.pdf", i), fmt.Sprintf("%%PDF of deal %03d", i))
	}
	deals := func(file string, more ...string) []string {
		return append([]string{
			"send", file, "--url", u.url(), "--profile", "banklyze", "--id", "Ref", "--concurrency", "4", "--number", "Amount", "--date", "Signed",
			"--map", "Ref=ref", "--map", "Company Name=business.name", "--map", "Amount=amount", "--map", "Signed=signed", "--map", "PDF=", "--omit-empty",
		}, more...)
	}
	whole := deals("deals.xlsx", "--sheet", "Deals", "--totals", "skip", "--results", "done.csv", "--rejects", "rejects.csv")
	u.run(deals("deals.xlsx", "--sheet", "Deals")...).want(exitUsage, "line 9", "--totals")

	// The first run meets faults, and is killed with four deals in flight.
	var arrived atomic.Int64
	gate := make(chan struct{})
	release := sync.OnceFunc(func() { close(gate) })
	defer release()
	validate := oncehttptest.RejectNegative("amount")
	u.api.SetCheck(func(r *http.Request, body []byte) *oncehttptest.Refusal {
		if arrived.Add(1) > 10 {
			<-gate
		}
		return validate(r, body)
	})
	u.api.SetRetryAfter(0)
	u.api.Inject(oncehttptest.DropAfterCommit, oncehttptest.ErrorAfterCommit, oncehttptest.RelayError, oncehttptest.TooManyRequests)
	p := u.command(whole...).start()
	eventually(t, func() bool { return arrived.Load() >= 14 })
	must(p.Process.Kill())
	p.wait()
	release()
	if left, _ := filepath.Glob(filepath.Join(u.dir, "*.csv*")); left != nil {
		t.Errorf("the kill left %v", left)
	}
	u.run(whole...).want(exitRejected, "20 records", "1 rejected, 0 conflicts, 0 in doubt", "rejects.csv")
	u.wantEffects(n - 1)

	// The rejected row is corrected, and sent from the rejects.
	u.write("fixed.csv", strings.Replace(u.read("rejects.csv"), "-7000.7", "7000.7", 1))
	u.run(deals("fixed.csv", "--results", "fixed-done.csv")...).want(exitDone).wantOutcomes(created)
	u.run(append(whole, "--scope", "live")...).want(exitUsage, "would be made twice")
	u.wantEffects(n)
	made := u.api.Effects()
	for _, want := range []string{
		`{"ref":"002","business":{"name":"=Zoë & Co 2"},"amount":2000.20,"signed":"2026-03-02"}`,
		`{"ref":"003","business":{"name":"=Zoë & Co 3"},"amount":3000.3,"signed":"2026-03-03"}`,
		`{"ref":"007","business":{"name":"=Zoë & Co 7"},"amount":7000.7,"signed":"2026-03-07"}`,
	} {
		wantEqual(t, count(made, u.dialect.Path(), want), 1)
	}

	// Each deal gets its own PDF, through more faults, and a second time changes nothing.
	u.api.Inject(oncehttptest.DropAfterCommit, oncehttptest.ErrorAfterCommit, oncehttptest.DropBeforeCommit)
	for range 2 {
		for file, records := range map[string]string{"done.csv": "19 records", "fixed-done.csv": "1 record"} {
			u.run("send", file, "--url", u.url()+"/{response.id}/documents", "--profile", "banklyze", "--id", "Ref",
				"-F", "file=@{PDF}", "-F", "document_type=statement").want(exitDone, records)
		}
	}
	u.wantEffects(2 * n)
	for _, deal := range made {
		ref := string(deal.Body[len(`{"ref":"`):][:3])
		wantEqual(t, count(u.api.Effects(), deal.Path+"/"+deal.ID+"/documents", "%PDF of deal "+ref), 1)
	}
}

func count(effects []oncehttptest.Effect, path, text string) (n int) {
	for _, e := range effects {
		if e.Path == path && strings.Contains(string(e.Body), text) {
			n++
		}
	}
	return n
}

func TestARerunOfTheFirstInputKeepsWhatWasCorrected(t *testing.T) {
	for name, id := range map[string][]string{"by ID": {"--id", "ref"}, "by content": nil} {
		t.Run(name, func(t *testing.T) {
			u := newUser(t, oncehttptest.Generic)
			url := serve(t, func(w http.ResponseWriter, r *http.Request) {
				var record struct{ Ref, Name string }
				must(json.NewDecoder(r.Body).Decode(&record))
				if record.Name == "BAD" {
					w.WriteHeader(http.StatusUnprocessableEntity)
				}
				fmt.Fprintf(w, `{"id":"of-%s"}`, record.Ref)
			})
			send := func(file string, more ...string) *process {
				return u.run(slices.Concat([]string{"send", file, "--url", url, "--profile", "generic", "--results", "done.csv"}, id, more)...)
			}
			u.write("deals.csv", "ref,name\na,Ann\nb,BAD\nc,Cy\n")
			send("deals.csv", "--rejects", "fix.csv").want(exitRejected)
			u.write("fix.csv", strings.Replace(u.read("fix.csv"), "BAD", "Bob", 1))
			send("fix.csv").want(exitDone)
			for range 2 {
				send("deals.csv").want(exitRejected)
				rig.Equal(t, "the lines of the results", strings.Count(u.read("done.csv"), "\n"), 5)
				next := u.run("send", "done.csv", "--id", "ref", "--url", url+"/{response.id}", "--dry-run")
				next.want(exitDone, "3 to send").prints("/of-b", `"body":{"ref":"b","name":"Bob"}`)
			}

			// Another input of the same name has results of its own.
			u.write("deals.csv", "ref,name\nx,Xi\ny,BAD\n")
			send("deals.csv").want(exitRejected)
			rig.NotContains(t, "the results", u.read("done.csv"), "Bob", "oncehttp_corrects")
		})
	}
}
