package shape

import (
	"archive/zip"
	"bytes"
	"io"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/workbook"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// book returns a workbook with these rows on Sheet1, after change has had it.
func book(t *testing.T, rows [][]any, change func(*excelize.File)) string {
	t.Helper()
	f := excelize.NewFile()
	defer f.Close()
	for i, row := range rows {
		must(t, f.SetSheetRow("Sheet1", "A"+strconv.Itoa(i+1), &row))
	}
	change(f)
	b, err := f.WriteToBuffer()
	must(t, err)
	return b.String()
}

// rezip passes each part of a workbook through edit.
func rezip(t *testing.T, input string, edit *strings.Replacer) string {
	t.Helper()
	in, err := zip.NewReader(strings.NewReader(input), int64(len(input)))
	must(t, err)
	var b bytes.Buffer
	out := zip.NewWriter(&b)
	for _, part := range in.File {
		r, err := part.Open()
		must(t, err)
		content, err := io.ReadAll(r)
		must(t, err)
		w, err := out.Create(part.Name)
		must(t, err)
		_, err = edit.WriteString(w, string(content))
		must(t, err)
	}
	must(t, out.Close())
	return b.String()
}

func TestCellsAreAsThePersonSeesThem(t *testing.T) {
	for _, tt := range []struct {
		stored       string
		format       excelize.Style
		text, number string
	}{
		{"0.30000000000000004", excelize.Style{}, "0.3", "0.3"},
		{"1250.0999999999999", excelize.Style{}, "1250.1", "1250.1"},
		{"0.10000000000002274", excelize.Style{NumFmt: 2}, "0.10", "0.10"},
		{"1.125", excelize.Style{}, "1.125", "1.125"},
		{"1.2E-11", excelize.Style{}, "0.000000000012", "0.000000000012"},
		{"123456789012", excelize.Style{NumFmt: 11}, "123456789012", "123456789012"},
		{"12345678901234567", excelize.Style{}, "12345678901234567", "12345678901234567"},
		{"1250.5", excelize.Style{NumFmt: 4}, "1,250.50", "1250.50"},
		{"1250", excelize.Style{NumFmt: 3}, "1,250", "1250"},
		{"1250", excelize.Style{NumFmt: 2}, "1250.00", "1250.00"},
		{"1250.567", excelize.Style{NumFmt: 4}, "1250.567", "1250.567"},
		{"1250.5", excelize.Style{NumFmt: 3}, "1250.5", "1250.5"},
		{"5000", excelize.Style{CustomNumFmt: new(`#,##0,"k"`)}, "5000", "5000"},
		{"-5", excelize.Style{CustomNumFmt: new(`"$"0.00;("$"0.00)`)}, "($5.00)", "-5.00"},
		{"-5", excelize.Style{CustomNumFmt: new(`0.00;[Red]0.00`)}, "-5", "-5"},
		{"7", excelize.Style{CustomNumFmt: new(`00000`)}, "00007", "7"},
		{"7", excelize.Style{CustomNumFmt: new(`0" days"`)}, "7 days", "7"},
		{"0.125", excelize.Style{NumFmt: 9}, "12.5%", "0.125"},
		{"45355", excelize.Style{NumFmt: 14}, "2024-03-04", ""},
		{"45355.75", excelize.Style{CustomNumFmt: new(`[$-409]d\-mmm\-yy;@`)}, "2024-03-04", ""},
		{"45355.39583333", excelize.Style{NumFmt: 22}, "2024-03-04T09:30:00", ""},
		{"0.75", excelize.Style{CustomNumFmt: new(`h:mm AM/PM`)}, "18:00:00", ""},
		{"1.5", excelize.Style{NumFmt: 46}, "36:00:00", ""},
		{"5550100123", excelize.Style{CustomNumFmt: new(`[<=9999999]###-####;(###) ###-####`)}, "(555) 010-0123", "5550100123"},
		{"5550123", excelize.Style{CustomNumFmt: new(`[<=9999999]###-####;(###) ###-####`)}, "555-0123", "5550123"},
		{"21341234", excelize.Style{CustomNumFmt: new(`[<=99999]00000;00000\-0000`)}, "02134-1234", "21341234"},
		{"5", excelize.Style{CustomNumFmt: new(`[>100]0.00;(0);0" kg"`)}, "5 kg", "5"},
	} {
		input := rezip(t, book(t, [][]any{{"id", "v"}, {"a", 424242}}, func(f *excelize.File) {
			style, err := f.NewStyle(&tt.format)
			must(t, err)
			must(t, f.SetCellStyle("Sheet1", "B2", "B2", style))
		}), strings.NewReplacer("424242", tt.stored))
		if got, _, err := check(input, Options{}); err != nil || got[0] != `{"id":"a","v":"`+tt.text+`"}` {
			t.Errorf("%s: got %s, %v; want %s", tt.stored, got, err, tt.text)
		}
		// The flag is for cells of text: a number has no decimal mark to choose.
		if got, _, err := check(input, Options{Numbers: []string{"v"}, Decimal: ','}); tt.number != "" && (err != nil || got[0] != `{"id":"a","v":`+tt.number+`}`) {
			t.Errorf("%s: got %s, %v; want the number %s", tt.stored, got, err, tt.number)
		}
	}
}

// formattedBook returns a workbook whose one record has this stored number, under this format.
func formattedBook(t *testing.T, stored, code string, from1904 bool) string {
	t.Helper()
	input := book(t, [][]any{{"id", "v"}, {"a", 424242}}, func(f *excelize.File) {
		must(t, f.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: &from1904}))
		style, err := f.NewStyle(&excelize.Style{CustomNumFmt: &code})
		must(t, err)
		must(t, f.SetCellStyle("Sheet1", "B2", "B2", style))
	})
	return rezip(t, input, strings.NewReplacer("424242", stored))
}

func TestADurationKeepsItsSignAndAllItsParts(t *testing.T) {
	for _, tt := range []struct {
		days, code, want string
		hidden           bool // the sheet shows less than is sent
	}{
		{days: "0.3125", code: "[h]:mm", want: "7:30"},
		{days: "0", code: "[h]:mm", want: "0:00"},
		{days: "100.25", code: "[h]:mm", want: "2406:00"},
		{days: "0.3125", code: `[h]"h "mm"m"`, want: "7h 30m"},
		{days: "0.3125", code: "[m]", want: "450"},
		{days: "0.2916666666666667", code: "[h]", want: "7"},
		{days: "0.3333333", code: "[h]:mm", want: "8:00"},
		{days: "0.001", code: "[s].0", want: "86.4"},
		{days: "0.01", code: "[<0.04]mm:ss;[h]:mm:ss", want: "14:24"},
		{days: "7.555", code: `0.000 "[m]"`, want: "7.555"},

		{days: "-0.3125", code: "[h]:mm", want: "-7:30"},
		{days: "-0.3125", code: "[H]:MM;@", want: "-7:30"},
		{days: "-1.3125", code: "+[h]:mm;-[h]:mm", want: "-31:30"},
		{days: "-1.3125", code: "[h]:mm;([h]:mm)", want: "(31:30)"},
		{days: "-1.3125", code: "[h]:mm;[Red][h]:mm", want: "-31:30"},
		{days: "-0.5", code: "[h]:mm;;", want: "-12:00"},
		{days: "-1E-17", code: "[h]:mm", want: "0:00"},
		{days: "-0.3125", code: "[<0]-[h]:mm;[h]:mm", want: "-7:30"},
		{days: "0.3125", code: "[<0]-[h]:mm;[h]:mm", want: "7:30"},

		{days: "0.3125", code: "[h]", want: "7.5", hidden: true},
		{days: "-0.3125", code: "[h]", want: "-7.5", hidden: true},
		{days: "0.0010416666666666667", code: "[m]", want: "1.5", hidden: true},
		{days: "0.3128472222", code: "[h]:mm", want: "7:30:30", hidden: true},
		{days: "-0.3128472222", code: "[h]:mm", want: "-7:30:30", hidden: true},
		{days: "0.005211226851851852", code: "[mm]:ss", want: "7:30.25", hidden: true},
		{days: "70.00104456018518", code: "[h]:mm:ss.0", want: "1680:01:30.25", hidden: true},
		{days: "1.5", code: "[<0.04]mm:ss;[h]:mm", want: "36:00:00", hidden: true},
	} {
		for _, from1904 := range []bool{false, true} {
			bodies, notes, err := check(formattedBook(t, tt.days, tt.code, from1904), Options{})
			must(t, err)
			if want := `{"id":"a","v":"` + tt.want + `"}`; bodies[0] != want {
				t.Errorf("%s as %s, from 1904 %v: got %s, want %s", tt.days, tt.code, from1904, bodies[0], want)
			}
			if noted := strings.Contains(notes, "more digits than they show"); noted != tt.hidden {
				t.Errorf("%s as %s: got the notes %q; want one on hidden digits: %v", tt.days, tt.code, notes, tt.hidden)
			}
		}
	}
}

func TestADurationInOneUnitIsANumberOfThatUnit(t *testing.T) {
	// As text, 7.125 would be seven thousand under a decimal comma.
	input := formattedBook(t, "0.296875", "[h]", false)
	got := joined(mustRead(t, input, Options{Numbers: []string{"v"}, Decimal: ','}))
	if want := `{"id":"a","v":7.125}`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestATimeThatCannotBeShownIsRefused(t *testing.T) {
	_, _, err := check(formattedBook(t, "-0.3125", "h:mm", true), Options{})
	wantRefusal(t, err, 2, "if it is a duration, format it as [h]:mm")

	_, _, err = check(formattedBook(t, "1E+30", "[h]:mm", false), Options{})
	wantRefusal(t, err, 2, "too long")
}

func TestAMessySheet(t *testing.T) {
	day := time.Date(2024, 3, 4, 0, 0, 0, 0, time.UTC)
	input := book(t, [][]any{
		{nil, "Deals, March"}, {}, {nil, "ref", "paid", "amount", "due", "note"},
		{nil, "007", true, 10, 43893, " x\r\ny "}, {nil, "008", false, 5, day}, {}, {nil, "009", false, "1.250,50", "4 March 2024"},
		{nil, nil, nil, 15}, {}, {nil, "Confidential"},
	}, func(f *excelize.File) {
		must(t, f.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: new(true)}))
		style, err := f.NewStyle(&excelize.Style{NumFmt: 14})
		must(t, err)
		must(t, f.SetCellStyle("Sheet1", "E4", "E4", style))
		must(t, f.MergeCell("Sheet1", "B1", "F2"))
		must(t, f.SetRowVisible("Sheet1", 5, false))
		must(t, f.SetCellFormula("Sheet1", "D8", "SUM(D4:D7)"))
		_, err = f.NewSheet("Empty")
		must(t, err)
	})
	bodies, notes, err := check(input, Options{Numbers: []string{"amount"}, Bools: []string{"paid"}, Dates: []string{"due"}, Totals: SkipTotals})
	must(t, err)
	want := `{"ref":"007","paid":true,"amount":10,"due":"2024-03-04","note":"x\ny"}{"ref":"009","paid":false,"amount":1250.50,"due":"2024-03-04","note":""}`
	if got := strings.Join(bodies, ""); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	if want := "the header is on line 3; the text above it is not sent\nskipped line 8: totals\nskipped line 10: a footer\nskipped line 5: hidden in the sheet"; notes != want {
		t.Errorf("got the notes\n%s", notes)
	}
}

func TestTheSheetIsNeverGuessed(t *testing.T) {
	input := book(t, [][]any{{"a"}, {"x"}}, func(f *excelize.File) {
		_, err := f.NewSheet("Deals")
		must(t, err)
		must(t, f.SetSheetCol("Deals", "A1", &[]string{"b", "y"}))
	})
	if got, _, err := check(input, Options{Sheet: "deals"}); err != nil || got[0] != `{"b":"y"}` {
		t.Errorf("got %s, %v", got, err)
	}
	if got, notes, err := check(input, Options{Needed: []string{"b"}}); err != nil || got[0] != `{"b":"y"}` || !strings.Contains(notes, `nothing is sent from ["Sheet1"]`) {
		t.Errorf("by its columns: got %s, %s, %v", got, notes, err)
	}
	for _, name := range []string{"", "Leads"} {
		if _, _, err := check(input, Options{Sheet: name}); err == nil || !strings.Contains(err.Error(), `["Sheet1" "Deals"]`) {
			t.Errorf("--sheet %q: got %v", name, err)
		}
	}
}

func TestASpoiledWorkbookIsRefused(t *testing.T) {
	sound := book(t, [][]any{{"id", "v"}, {"a", 424242}}, func(*excelize.File) {})
	for stored, says := range map[string]string{
		`t="e"><f>1/0</f><v>#DIV/0!</v>`: `line 2: "#DIV/0!" in "v" is a formula's error`,
		`><f>1+1</f><v></v>`:             "never calculated",
		`><v>4.11111111111111E+15</v>`:   "has rounded",
		`t="s"><v>99</v>`:                `line 2: "#99" in "v" stands for text that the workbook has lost`,
		`t="s"><v>x</v>`:                 "the workbook has lost",
		`><v>1</w>`:                      "damaged",
	} {
		_, _, err := check(rezip(t, sound, strings.NewReplacer("><v>424242</v>", " "+stored)), Options{})
		if err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%s: got %v, want %s", stored, err, says)
		}
	}
}

func TestAWorkbookIsNotUnpackedPastTheLimit(t *testing.T) {
	var b bytes.Buffer
	out := zip.NewWriter(&b)
	_, err := out.CreateRaw(&zip.FileHeader{Name: "xl/workbook.xml", Method: zip.Deflate, UncompressedSize64: workbook.MaxUnpacked + 1})
	must(t, err)
	must(t, out.Close())
	if _, _, err := check(b.String(), Options{}); err == nil || !strings.Contains(err.Error(), "limit of 256 MiB") {
		t.Errorf("got %v", err)
	}
}
