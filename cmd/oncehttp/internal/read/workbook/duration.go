package workbook

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read/cell"
)

// A span is a length of time in milliseconds, which is the finest that a spreadsheet
// shows. A [time.Duration] would end at 292 years.
type span int64

const (
	second span = 1000
	minute      = 60 * second
	hour        = 60 * minute
	day         = 24 * hour
)

var unitOfLetter = map[byte]span{'h': hour, 'm': minute, 's': second}

// An elapsedFormat shows a duration, as [h]:mm does.
type elapsedFormat struct {
	unit      span // the one in brackets, which has no upper end
	firstUnit span // the one that is shown first; it differs only under conditions
	oneUnit   bool // no other unit is shown, as in [h]

	// These are the codes of its sections. The second is "" unless a section of its
	// own shows a negative duration.
	positive string
	negative string

	// negativeFirst says that a condition gives the first section to negative durations.
	// excelize ignores conditions, and would give a positive one that section's sign.
	negativeFirst bool
}

var (
	elapsedCode = regexp.MustCompile(`\[(?:h+|m+|s+)\]`)
	unitCode    = regexp.MustCompile(`h+|m+|s+`)
	belowZero   = regexp.MustCompile(`\[<=? *0\]`)
)

// withoutLiterals returns a code in lower case, with only those letters that are units.
// In 0.00 "[m]" none is.
func withoutLiterals(code string) string {
	return literals.ReplaceAllStringFunc(strings.ToLower(code), func(literal string) string {
		if elapsedCode.FindString(literal) == literal {
			return literal
		}
		return " "
	})
}

// readElapsed returns nil for a format that does not show a duration.
func readElapsed(code string) *elapsedFormat {
	bracketed := elapsedCode.FindString(withoutLiterals(code))
	if bracketed == "" {
		return nil
	}
	sections := sectionCode.FindAllString(code, -1)
	f := &elapsedFormat{unit: unitOfLetter[bracketed[1]]}
	if len(sections) > 1 && belowZero.MatchString(sections[0]) {
		f.negativeFirst = true
		sections[0], sections[1] = sections[1], sections[0]
	}
	f.positive = sections[0]

	units := unitCode.FindAllString(withoutLiterals(sections[0]), -1)
	f.oneUnit = len(units) == 1
	f.firstUnit = f.unit
	if len(units) > 0 {
		f.firstUnit = unitOfLetter[units[0][0]]
	}
	if len(sections) > 1 && elapsedCode.MatchString(withoutLiterals(sections[1])) {
		f.negative = sections[1]
	}
	return f
}

// duration keeps the text that the format gives, unless it hides a part of the value.
func (r *reader) duration(c storedCell, days float64, shown string, f *elapsedFormat) Cell {
	if math.Abs(days) > lastDay {
		return Cell{Text: plain(days), Fault: "is formatted as a duration, and is too long for one; correct it"}
	}
	exact := span(math.Round(math.Abs(days) * float64(day)))
	meant := withoutRoundingError(exact, days)
	sign := ""
	if days < 0 && meant > 0 {
		sign = "-"
	}
	switch {
	case sign != "":
		shown = r.showNegative(f, -days)
	case days < 0 || f.negativeFirst:
		shown = cell.Tidy(r.showAs(f.positive, math.Abs(days)))
	}
	if spells(shown, exact, f.firstUnit) || spells(shown, meant, f.firstUnit) {
		return Cell{Text: shown}
	}

	r.sheet.Unrounded = cmp.Or(r.sheet.Unrounded, c.Name)
	if f.oneUnit {
		// The rest of the column holds plain numbers of this unit.
		number := sign + plain(significant(float64(meant)/float64(f.unit)))
		return Cell{Text: number, Number: number}
	}
	return Cell{Text: sign + meant.clock(f.unit)}
}

// withoutRoundingError returns the nearest whole second, if days was stored with too
// few decimals to tell it from exact. Some programs store 8 hours as 0.3333333.
func withoutRoundingError(exact span, days float64) span {
	_, decimals, _ := strings.Cut(plain(days), ".")
	lastDigit := float64(day) * math.Pow10(-len(decimals))
	whole := (exact + second/2) / second * second
	if math.Abs(float64(whole-exact)) < lastDigit {
		return whole
	}
	return exact
}

// showNegative shows a duration of this size with its sign. excelize gives the bare
// count of days for a negative one.
func (b *book) showNegative(f *elapsedFormat, size float64) string {
	if f.negative == "" {
		return "-" + strings.TrimPrefix(cell.Tidy(b.showAs(f.positive, size)), "+")
	}
	shown := cell.Tidy(b.showAs(f.negative, size))
	if signed.MatchString(shown) {
		return shown
	}
	// The section marks it by colour alone.
	return "-" + shown
}

var (
	signed   = regexp.MustCompile(`^\D*[-(−]|[-−]$`)
	digitRun = regexp.MustCompile(`\d+`)
)

// spells reports whether the numbers in shown, the first of which counts unit, give all of s.
func spells(shown string, s, unit span) bool {
	numbers := digitRun.FindAllString(shown, -1)
	parts, milliseconds := s.split(unit)
	if milliseconds > 0 {
		hasFraction := len(numbers) > len(parts)
		if !hasFraction || strings.TrimRight(numbers[len(parts)], "0") != fraction(milliseconds) {
			return false
		}
	}
	// A unit that is not shown must be zero.
	got := make([]span, len(parts))
	for i := range min(len(numbers), len(parts)) {
		n, _ := strconv.ParseInt(numbers[i], 10, 64) // One that is too large matches no part.
		got[i] = span(n)
	}
	return len(numbers) > 0 && slices.Equal(got, parts)
}

// split counts s in unit and in each smaller one, down to seconds.
func (s span) split(unit span) (parts []span, milliseconds span) {
	for ; unit >= second; unit /= 60 {
		parts = append(parts, s/unit)
		s %= unit
	}
	return parts, s
}

// clock writes all of s, such as 7:30:15 or 7:30:15.25 if unit is the hour.
func (s span) clock(unit span) string {
	parts, milliseconds := s.split(unit)
	var text strings.Builder
	fmt.Fprint(&text, parts[0])
	for _, part := range parts[1:] {
		fmt.Fprintf(&text, ":%02d", part)
	}
	if milliseconds > 0 {
		text.WriteString("." + fraction(milliseconds))
	}
	return text.String()
}

// fraction returns the decimals of a second.
func fraction(milliseconds span) string {
	return strings.TrimRight(fmt.Sprintf("%03d", milliseconds), "0")
}
