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

// A format is what a number format means for the value under it.
type format struct {
	layout  string // of a date or time
	general bool   // it has no digits of its own to show
	elapsed bool
}

const dateTime = "2006-01-02T15:04:05"

var (
	elapsedCode = regexp.MustCompile(`\[(h+|m+|s+)\]`)
	literals    = regexp.MustCompile(`"[^"]*"|\[[^\]]*\]|[\\_*].|general|am/pm`)
)

func (b *book) format(style int) format {
	f, known := b.formats[style]
	if !known {
		f = format{general: true}
		if s, err := b.file.GetStyle(style); err == nil && s.CustomNumFmt != nil {
			f = customFormat(strings.ToLower(*s.CustomNumFmt))
		} else if err == nil {
			f = builtInFormat(s.NumFmt)
		}
		b.formats[style] = f
	}
	return f
}

// builtInFormat goes by ECMA-376, part 1, 18.8.30.
func builtInFormat(id int) format {
	between := func(low, high int) bool { return low <= id && id <= high }
	switch {
	case id == 22:
		return format{layout: dateTime}
	case id == 46:
		return format{elapsed: true}
	case between(18, 21), between(32, 33), between(45, 47):
		return format{layout: time.TimeOnly}
	case between(14, 17), between(27, 36), between(50, 58):
		return format{layout: time.DateOnly}
	}
	return format{general: id == 0 || id == 11 || id == 48 || id == 49} // and scientific, and text
}

func customFormat(code string) format {
	bare := literals.ReplaceAllString(code, "")
	clock := strings.ContainsAny(bare, "hs")
	switch {
	case elapsedCode.MatchString(code):
		return format{elapsed: true}
	case clock && strings.ContainsAny(bare, "dy"):
		return format{layout: dateTime}
	case clock:
		return format{layout: time.TimeOnly}
	case strings.ContainsAny(bare, "dmy"):
		return format{layout: time.DateOnly}
	}
	return format{general: !strings.ContainsAny(bare, "0#?") || strings.Contains(bare, "e+")}
}

// cell returns what c holds, given the text that excelize shows for it.
func (r *reader) cell(c storedCell, shown string) Cell {
	shown = cell.Tidy(shown)
	switch {
	case c.Type == "e":
		return Cell{Text: cmp.Or(shown, "#N/A"), Fault: "is a formula's error; correct it"}
	case c.Formula != nil && c.Value == "" && c.Type != "str" && shown == "":
		return Cell{Text: "=…", Fault: "is a formula that was never calculated; open the workbook in a spreadsheet and save it"}
	case c.Type == "d":
		return Cell{Text: isoCell(cell.Tidy(c.Value), r.format(c.Style))}
	case c.Type != "" && c.Type != "n" || c.Value == "":
		return Cell{Text: shown}
	}
	stored := strings.TrimSpace(c.Value)
	value, err := strconv.ParseFloat(stored, 64)
	if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
		return Cell{Text: cell.Tidy(stored), Fault: "is stored as a number, and is not one; retype it"}
	}
	switch f := r.format(c.Style); {
	case f.elapsed:
		return Cell{Text: shown}
	case f.layout != "":
		return r.date(value, f.layout)
	case longInteger.MatchString(stored) && len(strings.Trim(stored, "-0")) > sureDigits:
		return Cell{Text: stored, Number: stored} // a program wrote it, with every digit
	case math.Abs(value) >= 1e15:
		return Cell{Text: strconv.FormatFloat(value, 'E', -1, 64), Number: plain(value)} // its last digits are lost
	case f.general:
		number := plain(denoise(value, c.Formula != nil))
		return Cell{Text: number, Number: number}
	}
	return r.formatted(c, denoise(value, c.Formula != nil), shown)
}

// formatted keeps the text that is shown unless it hides a digit or the sign.
func (r *reader) formatted(c storedCell, value float64, shown string) Cell {
	number := plain(value)
	if a := cell.ReadAmount(shown); strings.Contains(a.Point, ".") && strings.TrimSuffix(strings.TrimRight(a.Point, "0"), ".") == number {
		return Cell{Text: shown, Number: a.Point} // 1250.50, not 1250.5
	}
	full := number
	if strings.HasSuffix(shown, "%") {
		full = plain(significant(value*100)) + "%"
	}
	switch visible := digits(shown); {
	case !strings.Contains(visible, strings.TrimLeft(digits(full), "0")):
		r.sheet.Unrounded = cmp.Or(r.sheet.Unrounded, c.Name)
	case visible != "" && (value >= 0 || strings.ContainsAny(shown, "-(\u2212")):
		return Cell{Text: shown, Number: number}
	}
	return Cell{Text: full, Number: number}
}

func (r *reader) date(serial float64, layout string) Cell {
	const day, lastDay = 24 * 60 * 60, 2958465
	epoch := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
	switch {
	case serial < 0 || serial > lastDay+1 || serial < 1 && layout != time.TimeOnly && !r.from1904:
		return Cell{Text: plain(serial), Fault: "is formatted as a date, and is not one; correct it"}
	case r.from1904:
		epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	case serial < 60: // Excel counts a 29 February 1900
		epoch = epoch.AddDate(0, 0, 1)
	}
	return Cell{Text: time.Unix(epoch.Unix()+int64(math.Round(serial*day)), 0).UTC().Format(layout)}
}

// isoCell shows as much of a date that is stored as text as its format does.
func isoCell(stored string, f format) string {
	if t, err := time.Parse(dateTime, strings.TrimSuffix(stored, "Z")); err == nil && f.layout != "" {
		return t.Format(f.layout)
	}
	return stored
}

// sureDigits is how many digits a spreadsheet keeps of what is typed.
const sureDigits = 15

var longInteger = regexp.MustCompile(`^-?[1-9]\d{15,}$`)

// denoise removes what binary arithmetic adds: 0.1+0.2 is 0.30000000000000004, and
// 1000.1-1000 is 0.10000000000002274. A number that was typed has none.
func denoise(value float64, calculated bool) float64 {
	short := significant(value)
	if short == value && (!calculated || len(strings.TrimLeft(digits(plain(value)), "0")) < sureDigits-2) {
		return value
	}
	if near := math.Round(value*1e6) / 1e6; math.Abs(near-value) < 1e-9 {
		return significant(near)
	}
	return short
}

func significant(value float64) float64 {
	short, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'e', sureDigits-1, 64), 64)
	return short
}

func plain(value float64) string {
	if value == 0 {
		return "0" // never "-0"
	}
	return strconv.FormatFloat(value, 'f', -1, 64)
}

func digits(s string) string {
	return strings.Map(func(r rune) rune {
		if r < '0' || r > '9' {
			return -1
		}
		return r
	}, s)
}
