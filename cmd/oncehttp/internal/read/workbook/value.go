package workbook

import (
	"cmp"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

// cell returns what c holds, given the text that excelize shows for it.
func (r *reader) cell(c storedCell, shown string) Cell {
	shown = cell.Tidy(shown)
	uncalculated := c.Formula != nil && c.Value == "" && c.Type != typeFormulaText && shown == ""
	isNumber := (c.Type == "" || c.Type == typeNumber) && c.Value != ""
	switch {
	case c.Type == typeError:
		return Cell{Text: cmp.Or(shown, "#N/A"), Fault: "is a formula's error; correct it"}
	case uncalculated:
		return Cell{Text: "=…", Fault: "is a formula that was never calculated; open the workbook in a spreadsheet and save it"}
	case c.Type == typeSharedText && c.Value != "" && !r.hasSharedText(c.Value):
		return Cell{Text: "#" + cell.Tidy(c.Value), Fault: "stands for text that the workbook has lost; retype it"}
	case c.Type == typeDate:
		return Cell{Text: textDate(cell.Tidy(c.Value), r.format(c.Style))}
	case isNumber:
		return r.number(c, shown)
	}
	return Cell{Text: shown}
}

// hasSharedText reports whether the workbook's list of strings has this index.
// excelize shows nothing for one that is out of range, and the first string for
// one that is no number.
func (r *reader) hasSharedText(index string) bool {
	i, err := strconv.Atoi(strings.TrimSpace(index))
	list := r.file.SharedStrings
	return err == nil && list != nil && i >= 0 && i < len(list.SI)
}

// sureDigits is how many digits a spreadsheet keeps of what is typed.
const sureDigits = 15

var longInteger = regexp.MustCompile(`^-?[1-9]\d{15,}$`)

// number returns a cell that is stored as a number, which may stand for a date.
func (r *reader) number(c storedCell, shown string) Cell {
	stored := strings.TrimSpace(c.Value)
	value, err := strconv.ParseFloat(stored, 64)
	if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
		return Cell{Text: cell.Tidy(stored), Fault: "is stored as a number, and is not one; retype it"}
	}
	f := r.format(c.Style)
	switch {
	case f.elapsed != nil:
		return r.duration(c, value, shown, f.elapsed)
	case f.layout != "":
		return r.date(value, f.layout)
	case longInteger.MatchString(stored) && len(strings.Trim(stored, "-0")) > sureDigits:
		// A program wrote it, with every digit.
		return Cell{Text: stored, Number: stored}
	case math.Abs(value) >= 1e15:
		// Its last digits are lost, and the exponent shows it.
		return Cell{Text: strconv.FormatFloat(value, 'E', -1, 64), Number: plain(value)}
	}

	value = denoise(value, c.Formula != nil)
	if f.general {
		return Cell{Text: plain(value), Number: plain(value)}
	}
	// A negative value is left to excelize, since a section alone would add a second sign.
	if f.sections != nil && value >= 0 {
		shown = cell.Tidy(r.showInSection(f.sections, value))
	}
	return r.formatted(c, value, shown)
}

// formatted keeps the text that is shown, unless it hides a digit or the sign.
func (r *reader) formatted(c storedCell, value float64, shown string) Cell {
	number := plain(value)
	// Where the format only adds zeros, the number keeps them: 1250.50, not 1250.5.
	padded := cell.ReadAmount(shown).Point
	unpadded := strings.TrimSuffix(strings.TrimRight(padded, "0"), ".")
	if strings.Contains(padded, ".") && unpadded == number {
		return Cell{Text: shown, Number: padded}
	}

	full := number
	if strings.HasSuffix(shown, "%") {
		full = plain(significant(value*100)) + "%"
	}
	visible := digits(shown)
	if !strings.Contains(visible, strings.TrimLeft(digits(full), "0")) {
		r.sheet.Unrounded = cmp.Or(r.sheet.Unrounded, c.Name)
		return Cell{Text: full, Number: number}
	}
	hidesSign := value < 0 && !strings.ContainsAny(shown, "-(\u2212")
	if visible == "" || hidesSign {
		return Cell{Text: full, Number: number}
	}
	return Cell{Text: shown, Number: number}
}

// lastDay is 31 December 9999, as a count of days.
const lastDay = 2958465

// date returns the cell for a count of days.
func (r *reader) date(days float64, layout string) Cell {
	const secondsADay = 24 * 60 * 60
	if days < 0 && layout == time.TimeOnly {
		return Cell{Text: plain(days), Fault: "is formatted as a time of day, and is negative; if it is a duration, format it as [h]:mm"}
	}
	beforeFirstDay := days < 1 && layout != time.TimeOnly && !r.from1904
	if days < 0 || days > lastDay+1 || beforeFirstDay {
		return Cell{Text: plain(days), Fault: "is formatted as a date, and is not one; correct it"}
	}
	epoch := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
	switch {
	case r.from1904:
		epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	case days < 60:
		// Excel counts a 29 February 1900, which there never was.
		epoch = epoch.AddDate(0, 0, 1)
	}
	seconds := epoch.Unix() + int64(math.Round(days*secondsADay))
	return Cell{Text: time.Unix(seconds, 0).UTC().Format(layout)}
}

// textDate shows as much of a date that is stored as text as its format does.
func textDate(stored string, f format) string {
	t, err := time.Parse(dateTime, strings.TrimSuffix(stored, "Z"))
	if err != nil || f.layout == "" {
		return stored
	}
	return t.Format(f.layout)
}

// denoise removes what binary arithmetic adds: 0.1+0.2 is 0.30000000000000004, and
// 1000.1-1000 is 0.10000000000002274. A number that was typed has no such noise.
func denoise(value float64, calculated bool) float64 {
	short := significant(value)
	fillsItsDigits := len(strings.TrimLeft(digits(plain(value)), "0")) >= sureDigits-2
	mayBeNoisy := short != value || calculated && fillsItsDigits
	if !mayBeNoisy {
		return value
	}
	if near := math.Round(value*1e6) / 1e6; math.Abs(near-value) < 1e-9 {
		return significant(near)
	}
	return short
}

// significant rounds value to the digits that a spreadsheet is sure of.
func significant(value float64) float64 {
	short, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'e', sureDigits-1, 64), 64)
	return short
}

// plain writes value with no exponent, and never as "-0".
func plain(value float64) string {
	if value == 0 {
		return "0"
	}
	return strconv.FormatFloat(value, 'f', -1, 64)
}

// digits drops everything else from s.
func digits(s string) string {
	return strings.Map(func(r rune) rune {
		if r < '0' || r > '9' {
			return -1
		}
		return r
	}, s)
}
