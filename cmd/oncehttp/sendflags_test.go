package main

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestSendMakesTheRequestThatItsFlagsDescribe(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		fmt.Fprintf(w, "%s %t %s %s", r.Method, r.Header.Get("Idempotency-Key") != "", r.Header.Get("Content-Type"), body)
	})
	u.write("deals.csv", "ref,metadata.crm\n1,a b\n")
	const form, json = "application/x-www-form-urlencoded", ` application/json {\"ref\":\"1\",\"metadata\":{\"crm\":\"a b\"}}`
	for i, tt := range []struct {
		flags      []string
		want, says string
	}{
		{[]string{"--form"}, "POST true " + form + ` ref=1\u0026metadata%5Bcrm%5D=a+b`, ""},
		{[]string{"-H", "Content-Type: " + form + "; charset=utf-8"}, "POST true " + form + `; charset=utf-8 ref=1\u0026metadata%5Bcrm%5D=a+b`, ""},
		{[]string{"-X", "patch"}, "PATCH true" + json, ""},
		{[]string{"-X", "PUT"}, "PUT false" + json, "a rerun sends every record again"},
		{[]string{"-X", "DELETE"}, "DELETE false  ", "a rerun sends every record again"},
	} {
		p := u.send(append(tt.flags, "--url", fmt.Sprintf("%s/%d/{ref}", url, i))...).want(exitDone, tt.says)
		wantEqual(t, string(p.results()[0].Response), `"`+tt.want+`"`)
	}
}

func TestFlagsThatContradictEachOtherSendNothing(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.write("deals.csv", deals(2))
	for says, flags := range map[string][]string{
		"with --form, Content-Type": {"--form", "-H", "Content-Type: application/json"},
		"name each part with -F":    {"-H", "Content-Type: multipart/form-data"},
		"not as application/xml":    {"-H", "Content-Type: application/xml"},
		"carries the boundary":      {"-F", "a=b", "-H", "Content-Type: text/plain"},
		"cannot go with --form":     {"-F", "a=b", "--form"},
		"--files needs":             {"--files", "."},
		"cannot go with --id":       {"--repeats", "send"},
		"what each record deletes":  {"-X", "DELETE"},
		"want one of":               {"-X", "GET"},
		`line 3: the file "Firm 2"`: {"-F", "file=@{name}"},
		"deals.csv":                 {"--results", "deals.csv"},
		"\n  nothing was sent\n":    {"--number", "name"},
	} {
		u.send(flags...).want(exitUsage, says)
	}
	wantEqual(t, u.api.Requests(), 0)
	wantEmptyDir(t, u.state)
}

func TestTheLastIDCountsWithAWarning(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.write("deals.csv", deals(1))
	p := u.send("--id", "name").want(exitDone, `only the last --id counts, which is "name"`, "'{one}/{other}'")
	wantEqual(t, p.results()[0].ID, "Firm 1")
}

func TestTheSummaryNamesIdenticalPayments(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.write("pay.csv", "payee,amount\nAcme,10\nAcme,10\n")
	args := []string{"send", "pay.csv", "--url", u.url()}
	u.run(args...).want(exitDone, "line 3 repeats line 2", "--repeats send").wantOutcomes(created, repeat)
	u.run(append(args, "--repeats", "send")...).want(exitDone).wantOutcomes(alreadyDone, created)
	wantEqual(t, u.api.EffectCount(), 2)
}

func TestARejectedBatchMayHaveBeenAppliedInPart(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.api.SetCheck(oncehttptest.RejectNegative("amount"))
	flags := []string{"--number", "amount", "--batch", "2", "--wrap", "items", "--batch-id"}
	u.write("deals.csv", strings.Replace(deals(4), "4.50", "-4.50", 1))
	u.send(append(flags, "a", "--rejects", "rejects.csv")...).want(exitRejected, "2 rejected", "may have applied part")
	u.write("deals.csv", deals(4))
	u.send(append(flags, "b")...).want(exitUsage, "lines 2-3", "--rejects")
	u.write("deals.csv", strings.Replace(u.read("rejects.csv"), "-4.50", "4.50", 1))
	u.send(append(flags, "b")...).want(exitDone).wantOutcomes(created, created)
	u.wantEffects(2)
}

func TestAllHelpFitsEightyColumns(t *testing.T) {
	var check func(*cobra.Command)
	check = func(cmd *cobra.Command) {
		var help bytes.Buffer
		cmd.SetOut(&help)
		cmd.InitDefaultHelpFlag()
		must(cmd.Help())
		for line := range strings.SplitSeq(help.String(), "\n") {
			if utf8.RuneCountInString(line) > 80 {
				t.Errorf("%s: this line is too long:\n%s", cmd.CommandPath(), line)
			}
		}
		if cmd.Name() == "send" && strings.Contains(help.String(), "\nFlags:") {
			t.Errorf("a flag of send is in no group:\n%s", &help)
		}
		for _, sub := range cmd.Commands() {
			check(sub)
		}
	}
	check(newRoot())
}
