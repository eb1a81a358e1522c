package shape

import (
	"strings"
	"testing"
)

func TestShaping(t *testing.T) {
	const deal = "Ref,Company Name,Loan Amount,Note,addr.city\n007,Acme,\"$1,250.10\",,\n"
	maps := func(m ...string) Options { return Options{Maps: m} }
	for name, tt := range map[string]struct {
		input string
		opts  Options
		want  string
	}{
		"renamed, typed and trimmed": {deal, Options{
			Maps: []string{"company name=business.name", "Loan Amount=business.amount"}, Numbers: []string{"Loan Amount"}, OmitEmpty: true,
		}, `{"Ref":"007","business":{"name":"Acme","amount":1250.10}}`},
		"typed by its new name":  {"Loan Amount,b\n5,x", Options{Maps: []string{"Loan Amount=n"}, Numbers: []string{"n"}}, `{"b":"x","n":5}`},
		"swapped":                {"a,b\nx,y", maps("a=b", "b=a"), `{"b":"x","a":"y"}`},
		"copied and left out":    {"a,b=c\nx,1.23457E+11", maps("a=p", "a=q", "b=c="), `{"p":"x","q":"x"}`},
		"out of an object":       {`{"a":{"b":1.50},"c":{}}{"c":2}`, maps("a.b=n"), `{"c":{},"n":1.50}` + "\n" + `{"c":2}`},
		"only empties go":        {`{"a":0,"b":false,"c":[null,"",{"d":""}],"e":{"f":null},"g":[]}`, Options{OmitEmpty: true}, `{"a":0,"b":false,"c":[null,"",{}],"g":[]}`},
		"a rounded number meant": {"a,b,c\n1.23457E+11,1.5E+11,1.5E+03", Options{Texts: []string{"a"}, Numbers: []string{"b"}}, `{"a":"1.23457E+11","b":1.5E+11,"c":"1.5E+03"}`},
		"jq comes after --map":   {deal, Options{Maps: []string{"Loan Amount=n"}, Numbers: []string{"n"}, JQ: "{cents: (.n * 100), n, x}", OmitEmpty: true}, `{"cents":125010,"n":1250.10}`},
		"jq leaves records out":  {"a,b\nx,y\nz,w", Options{JQ: `select(.a == "z")`}, `{"a":"z","b":"w"}`},
	} {
		if bodies, _, err := check(tt.input, tt.opts); strings.Join(bodies, "\n") != tt.want || err != nil {
			t.Errorf("%s: got %s, %v\nwant %s", name, bodies, err, tt.want)
		}
	}
}

func TestShapingLeavesTheInputsColumnsForIDs(t *testing.T) {
	const input = "Ref,Due\n007,31/01/2024"
	rec := mustRead(t, input, Options{Maps: []string{"Ref=id"}, Numbers: []string{"Ref"}, Dates: []string{"Due"}, JQ: "{x: .id}"})[0]
	ref, _ := rec.Text("ref")
	due, _ := rec.Text("Due")
	if ref != "007" || due != "31/01/2024" || string(rec.JSON) != `{"x":7}` {
		t.Errorf("got %s, %s, %s", ref, due, rec.JSON)
	}
	if rec.Digest() != mustRead(t, `{"x":7}`, Options{})[0].Digest() {
		t.Error("the digest is not that of the body")
	}
}

func TestAShapingFaultIsNamed(t *testing.T) {
	for says, opts := range map[string]Options{
		"is not COLUMN=FIELD":       {Maps: []string{"a"}},
		`no column "c"`:             {Maps: []string{"c=d"}},
		"another field is in":       {Maps: []string{"a=b.c"}},
		"not a valid program":       {JQ: "{"},
		"where an object is needed": {JQ: ".a"},
		"both --number and --date":  {Numbers: []string{"a"}, Dates: []string{"A"}},
		"line 2: left out by --jq":  {JQ: "empty"},
	} {
		if _, _, err := check("a,b\nx,y", opts); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %s", err, says)
		}
	}
	_, _, err := check(cleanJSON, Options{Maps: []string{"title=x"}})
	wantRefusal(t, err, 0, `no record has the field "title"`)
}

// dates reads the cells as one --date column.
func dates(order DateOrder, cells ...string) (string, error) {
	all, err := readAll("id\td\nx\t"+strings.Join(cells, "\nx\t"), Options{Dates: []string{"d"}, DateOrder: order})
	return swap(joined(all), `{"id":"x","d":`, "", "}", "", `"`, "", "\n", " "), err
}

func TestDatesBecomeISO(t *testing.T) {
	for _, cell := range []string{
		"2024-01-15", "2024/1/15", "20240115", "15.01.2024", "15. 1. 2024", "1/15/2024", "1/15/24", "15-Jan-24", "15 January 2024",
		"Jan 15, 2024", "Monday, January 15th, 2024", "2024-JAN-15",
	} {
		if got, err := dates("", cell); got != "2024-01-15" || err != nil {
			t.Errorf("%s: got %s, %v", cell, got, err)
		}
	}
	for _, tt := range []struct {
		order DateOrder
		cells []string
		want  string
	}{
		{"", []string{"03/04/2024", "", "13/04/2024"}, "2024-04-03 null 2024-04-13"},
		{"", []string{"03/04/2024", "2024-01-02", "04/13/2024"}, "2024-03-04 2024-01-02 2024-04-13"},
		{"", []string{"04/04/2024", "12/31/99"}, "2024-04-04 1999-12-31"},
		{DMY, []string{"03/04/24", "2024-01-02"}, "2024-04-03 2024-01-02"},
		{YMD, []string{"03/04/24"}, "2003-04-24"},
		{"", []string{"1/15/2024 12:05 AM", "2024-01-15 9:30:01.250+0100", "2024-01-15T21:00:00Z"},
			"2024-01-15T00:05:00 2024-01-15T09:30:01.250+01:00 2024-01-15T21:00:00Z"},
	} {
		if got, err := dates(tt.order, tt.cells...); got != tt.want || err != nil {
			t.Errorf("%q: got %s, %v; want %s", tt.cells, got, err, tt.want)
		}
	}
}

func TestADateIsNeverGuessed(t *testing.T) {
	for _, cells := range [][]string{{"03/04/2024"}, {"03/04/2024", "2024-01-15", "15 Jan 2024"}, {"03/04/2024", "13/01/2024", "01/13/2024"}} {
		_, err := dates("", cells...)
		wantRefusal(t, err, 2, "--date-order dmy to read it as 2024-04-03, or --date-order mdy to read it as 2024-03-04")
	}
	for _, cell := range []string{"2023-02-29", "31/04/2024", "45306", "1/15/55", "1/15", "2024-01", "15 Ja 2024", "2024-01-15 25:00", "2024-01-15 9:00 EST", "soon"} {
		_, err := dates("", cell)
		wantRefusal(t, err, 2, "is not a date")
	}
	_, err := dates(MDY, "13/01/2024")
	wantRefusal(t, err, 2, "as --date-order says")
}
