package cell

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A Date is what a cell means in ISO 8601, for each order of day, month and year.
// A reading that the cell does not allow is "".
type Date struct {
	DMY, MDY, YMD string
}

var (
	clockPart = regexp.MustCompile(`(?i)^(.+?)(?:T|,? +(?:at )?)(\d\d?):(\d\d)(?::(\d\d)([.,]\d+)?)? ?([AP]M)? ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$`)
	weekday   = regexp.MustCompile(`(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +`)
	dateParts = regexp.MustCompile(`(?i)^(\d{1,4}|[a-z]+)(?:st|nd|rd|th)?[-/., ]+(\d\d?|[a-z]+)(?:st|nd|rd|th)?[-/., ]+(\d{1,4})$`)
	compact   = regexp.MustCompile(`^((?:19|20)\d\d)(\d\d)(\d\d)$`)
)

// ReadDate reads a date in figures or with an English month, and any time after it.
func ReadDate(s string) Date {
	s, clock, ok := cutClock(spellings.Replace(s))
	s = weekday.ReplaceAllString(s, "")
	m := dateParts.FindStringSubmatch(s)
	if m == nil {
		m = compact.FindStringSubmatch(s)
	}
	if m == nil || !ok {
		return Date{}
	}
	a, b, c := m[1], m[2], m[3]
	d := Date{DMY: iso(c, b, a, clock), MDY: iso(c, a, b, clock)}
	if len(a) == 4 || isDigits(b) && len(b) == 2 && len(c) == 2 {
		d.YMD = iso(a, b, c, clock)
	}
	if len(a) == 4 || !isDigits(a) || !isDigits(b) { // it says its own order
		only := cmp.Or(d.DMY, d.MDY, d.YMD)
		return Date{only, only, only}
	}
	return d
}

// iso returns "" unless there is such a day.
func iso(year, month, day, clock string) string {
	y, m, d := fullYear(year), monthNumber(month), number(day)
	t := time.Date(y, time.Month(m), d, 0, 0, 0, 0, time.UTC)
	if y < 1 || len(day) > 2 || int(t.Month()) != m || t.Day() != d {
		return ""
	}
	return t.Format(time.DateOnly) + clock
}

// fullYear goes by a fixed window, since a record must not change with the day on
// which it is sent. Years from 40 to 69 are as likely births as maturities.
func fullYear(s string) int {
	switch y := number(s); {
	case len(s) == 4:
		return y
	case len(s) == 2 && y < 40:
		return 2000 + y
	case len(s) == 2 && y >= 70:
		return 1900 + y
	}
	return 0
}

func monthNumber(s string) int {
	for m := time.January; m <= time.December && len(s) >= 3; m++ {
		if strings.HasPrefix(strings.ToLower(m.String()), strings.ToLower(s)) {
			return int(m)
		}
	}
	return number(s)
}

// number returns zero for what is not one.
func number(s string) int {
	n, _ := strconv.Atoi(s)
	return n
}

// cutClock splits off the time of day, if there is one, as "T15:04:05" and its zone.
func cutClock(s string) (date, clock string, ok bool) {
	m := clockPart.FindStringSubmatch(s)
	if m == nil {
		return s, "", true
	}
	hour, minute, second := number(m[2]), number(m[3]), number(m[4])
	ok = hour < 24 && minute < 60 && second < 60
	if half := strings.ToUpper(m[6]); half != "" {
		ok = ok && hour >= 1 && hour <= 12
		if hour %= 12; half == "PM" {
			hour += 12
		}
	}
	zone := m[7]
	if strings.ContainsAny(zone, "+-") {
		digits := strings.ReplaceAll(zone[1:], ":", "") + "00"
		zone = zone[:1] + digits[:2] + ":" + digits[2:4]
		ok = ok && number(digits[:2]) < 24 && number(digits[2:4]) < 60
	} else if zone != "" {
		zone = "Z"
	}
	return m[1], fmt.Sprintf("T%02d:%02d:%02d%s%s", hour, minute, second, strings.ReplaceAll(m[5], ",", "."), zone), ok
}
