package shape

import (
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
)

const payments = "ref,payee,amount\nP-1,Acme,10.00\nP-2,Metro,20.00\n"

// check returns the bodies and the notes of one whole pass.
func check(input string, opts Options) (bodies []string, notes string, err error) {
	f, err := Open(io.NewSectionReader(strings.NewReader(input), 0, int64(len(input))), opts)
	if err != nil {
		return nil, "", err
	}
	defer f.Close()
	err = f.Check(func(rec Record) error {
		bodies = append(bodies, string(rec.JSON))
		return nil
	})
	return bodies, strings.Join(f.Notes(), "\n"), err
}

func TestOtherLayoutsGiveTheSameRecords(t *testing.T) {
	header, rows, _ := strings.Cut(cleanCSV, "\n")
	columns := Options{Columns: []string{"id", "name", "amount"}}
	array := "[" + swap(cleanJSON, "\n", ",") + "]"
	for name, tt := range map[string]struct {
		input string
		opts  Options
	}{
		"a separator ends each row":   {input: header + "\n" + swap(rows, "\n", ",\n")},
		"a separator ends the header": {input: header + ",\n" + rows},
		"no header":                   {rows, columns},
		"no header, and semicolons":   {swap(rows, ",", ";", "\n", ";\n"), columns},
		"the header that was named":   {cleanCSV, columns},
		"a header replaced":           {"Deals\nNr,Firma,Betrag\n" + rows, Options{Columns: columns.Columns, HeaderLine: 2}},
		"a column left out":           {swap(rows, "\n", ",x\n"), Options{Columns: []string{"id", "name", "amount", ""}}},
		"an envelope":                 {`{"totalSize":2,"x":[{"records":1}],"records":` + array + `,"done":true}`, Options{Records: "records"}},
		"a deep envelope":             {`{"a":{"B":` + array + `}}`, Options{Records: "a.b"}},
		"pages":                       {`{"data":[` + swap(cleanJSON, "\n", `]}{"data":[]}{"data":[`) + `]}`, Options{Records: "data"}},
		"a large envelope":            {`{"x":[` + strings.Repeat(`"padding",`, read.MaxSize/8) + `0],"data":` + array + `}`, Options{Records: "data"}},
	} {
		if bodies, _, err := check(tt.input, tt.opts); strings.Join(bodies, "\n") != cleanJSON || err != nil {
			t.Errorf("%s: got %q, %v", name, bodies, err)
		}
	}
}

func TestAnObjectWithAListOfItsOwnIsOneRecord(t *testing.T) {
	for input, opts := range map[string]Options{
		`{"customer":"Acme","total":3,"items":[{"n":1},{"n":2}]}`: {},
		`{"ref":"A","data":[{"ref":"B"}]}`:                        {Needed: []string{"ref"}},
		`{"order":{"customer":"Acme","lines":[{"n":1}]}}`:         {},
		`{"records":[{"n":1}]}`:                                   {Records: "."},
	} {
		if bodies, _, err := check(input, opts); !slices.Equal(bodies, []string{input}) || err != nil {
			t.Errorf("%s: got %q, %v", input, bodies, err)
		}
	}
}

func TestAnExportIsRefusedForTheRightReason(t *testing.T) {
	amount, abc := Options{Numbers: []string{"amount"}}, Options{Columns: []string{"a", "b", "c"}}
	for name, tt := range map[string]struct {
		input string
		opts  Options
		line  int
		says  string
	}{
		"two currencies":        {"ref,amount\na,$5\nb,5\nc,USD 5\nd,€5", amount, 5, "is in €, but line 2 is in $"},
		"two dollars":           {"ref,amount\na,$5\nb,CA$5", amount, 3, "is in CA$"},
		"a rounded account":     {"ref,account\na,1.23457E+11", Options{}, 2, "name the column with --text"},
		"rounded, and renamed":  {"ref;account\na;1,23457E+11", Options{Maps: []string{"account=iban"}}, 2, "has rounded"},
		"an envelope":           {`{"totalSize":2,"records":[{"a":1},{"a":2}]}`, Options{}, 0, `--records "records"`},
		"a bare envelope":       {`{"deals":[{"a":1}]}`, Options{}, 0, `--records "deals"`},
		"a deep envelope":       {`{"QueryResponse":{"Invoice":[{"a":1}],"maxResults":1},"time":"x"}`, Options{}, 0, `--records "QueryResponse.Invoice"`},
		"the ID is inside":      {`{"firm":"x","deals":[{"ref":1}]}`, Options{Needed: []string{"ref"}}, 0, `--records "deals"`},
		"pages":                 {`{"data":[{}],"has_more":true}{"data":[{}],"has_more":false}`, Options{}, 0, `--records "data"`},
		"a large envelope":      {`{"data":[` + strings.Repeat(`{"a":1},`, read.MaxSize/4) + `{}]}`, Options{}, 1, "--records"},
		"no such array":         {"{\"data\":[]}\n{\"data\":3}", Options{Records: "data"}, 2, `no array "data"`},
		"an envelope cut short": {`{"data":[{}]`, Options{Records: "data"}, 1, "cut short"},
		"no header":             {"D-1,Acme,llc\nD-2,Metro,corp", Options{}, 1, "--columns"},
		"no header, and an ID":  {"D-1,Acme,llc\nD-2,Metro,corp", Options{Needed: []string{"ref"}}, 1, "--columns"},
		"no header, and dates":  {"5 Jan 2024,Acme\n6 Feb 2024,Metro", Options{}, 1, "--columns"},
		"no header, no figures": {"Acme,llc,open\nMetro,llc,open", Options{}, 1, "--columns"},
		"a header and names":    {payments, abc, 1, "--header-line 1"},
		"too few names":         {"x,y,z,1\nx,y,z,2", abc, 1, "--columns names 3"},
		"a cell lost":           {"a,b\nx,y,\nx,z,\nx,\n", Options{}, 4, "the other rows have 3"},
		"a deep header":         {strings.Repeat("a.", 100_000) + "a,b\nx,y", Options{}, 1, "limit of 32 levels"},
		"--sheet":               {payments, Options{Sheet: "x"}, 0, "is for a workbook"},
		"--records":             {payments, Options{Records: "x"}, 0, "is for JSON"},
		"--columns":             {cleanJSON, abc, 0, "is for a table"},
	} {
		t.Run(name, func(t *testing.T) {
			_, _, err := check(tt.input, tt.opts)
			wantRefusal(t, err, tt.line, tt.says)
		})
	}
}

func TestOneCheckReportsSeveralFaults(t *testing.T) {
	opts := Options{Numbers: []string{"n"}, Bools: []string{"b"}}
	_, _, err := check("id,n,b\na,x,y\nb,1,y\nc,1\nd,q,maybe\ne,\"1,y", opts)
	lines := strings.Split(err.Error(), "\n")
	for i, want := range []string{"5 faults:", `  line 2: "x"`, "  line 4: the row", `  line 5: "q"`, `  line 5: "maybe"`, "  line 6: a quoted"} {
		if len(lines) != 6 || !strings.HasPrefix(lines[i], want) {
			t.Fatalf("got %v\nwant a line that starts %s", err, want)
		}
	}
	_, _, err = check("id,n,b\n"+strings.Repeat("a,x,y\n", 500), opts)
	if text := err.Error(); !strings.HasPrefix(text, "more than 20 faults") || strings.Count(text, "\n") != 20 {
		t.Errorf("got %v", err)
	}
}
