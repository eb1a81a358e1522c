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
	weekday     = regexp.MustCompile(`(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +`)
	spacedDate  = regexp.MustCompile(`(?i)^(\d{1,4}|[a-z]+)(?:st|nd|rd|th)?[-/., ]+(\d\d?|[a-z]+)(?:st|nd|rd|th)?[-/., ]+(\d{1,4})$`)
	compactDate = regexp.MustCompile(`^((?:19|20)\d\d)(\d\d)(\d\d)$`)
)

// ReadDate reads a date in figures or with an English month, and any time after it.
func ReadDate(s string) Date {
	date, clock, ok := cutClock(spellings.Replace(s))
	if !ok {
		return Date{}
	}
	date = weekday.ReplaceAllString(date, "")
	parts := spacedDate.FindStringSubmatch(date)
	if parts == nil {
		parts = compactDate.FindStringSubmatch(date)
	}
	if parts == nil {
		return Date{}
	}
	first, second, third := parts[1], parts[2], parts[3]

	d := Date{
		DMY: iso(third, second, first, clock),
		MDY: iso(third, first, second, clock),
	}
	startsWithYear := len(first) == 4
	endsInTwoPairs := isDigits(second) && len(second) == 2 && len(third) == 2
	if startsWithYear || endsInTwoPairs {
		d.YMD = iso(first, second, third, clock)
	}
	// A date that shows its own order means the same in a column of any order.
	namesMonth := !isDigits(first) || !isDigits(second)
	if startsWithYear || namesMonth {
		only := cmp.Or(d.DMY, d.MDY, d.YMD)
		return Date{DMY: only, MDY: only, YMD: only}
	}
	return d
}

// IsDate reports whether s has any reading as one.
func IsDate(s string) bool {
	return mayBeDate(s) && ReadDate(s) != Date{}
}

// mayBeDate spares most text a closer reading. A date has a day and a year, so its
// digits come in two runs at least, unless it is written as 20240115.
func mayBeDate(s string) bool {
	runs := 0
	digits := 0
	for i := range len(s) {
		if !isDigit(s[i]) {
			continue
		}
		digits++
		if i == 0 || !isDigit(s[i-1]) {
			runs++
		}
	}
	return runs > 1 || digits == len("20240115")
}

// iso returns "" unless there is such a day.
func iso(yearText, monthText, dayText, clock string) string {
	year := fullYear(yearText)
	month := monthNumber(monthText)
	day := number(dayText)
	if year < 1 || len(dayText) > 2 {
		return ""
	}
	// time.Date carries 31 April over into May, which shows that there is none.
	t := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	if int(t.Month()) != month || t.Day() != day {
		return ""
	}
	return t.Format(time.DateOnly) + clock
}

// fullYear goes by a fixed window, since a record must not change with the day on
// which it is sent. It returns zero for the years from 40 to 69, which are as likely
// births as maturities.
func fullYear(s string) int {
	year := number(s)
	switch {
	case len(s) == 4:
		return year
	case len(s) == 2 && year < 40:
		return 2000 + year
	case len(s) == 2 && year >= 70:
		return 1900 + year
	}
	return 0
}

// monthNumber takes figures, or at least three letters of an English name.
func monthNumber(s string) int {
	if len(s) < 3 {
		return number(s)
	}
	for month := time.January; month <= time.December; month++ {
		name := month.String()
		if len(s) <= len(name) && strings.EqualFold(name[:len(s)], s) {
			return int(month)
		}
	}
	return number(s)
}

// number returns zero for what is not one.
func number(s string) int {
	n, _ := strconv.Atoi(s)
	return n
}

var dateAndClock = regexp.MustCompile(`(?i)^(?P<date>.+?)(?:T|,? +(?:at )?)` +
	`(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?P<fraction>[.,]\d+)?)?` +
	` ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$`)

// cutClock splits off the time of day, if there is one, as "T15:04:05" and its zone.
// It reports whether there is such a time.
func cutClock(s string) (date, clock string, ok bool) {
	if !strings.Contains(s, ":") {
		return s, "", true
	}
	match := dateAndClock.FindStringSubmatch(s)
	if match == nil {
		return s, "", true
	}
	part := func(name string) string { return match[dateAndClock.SubexpIndex(name)] }
	hour, hourOK := hourOfDay(number(part("hour")), strings.ToUpper(part("half")))
	minute := number(part("minute"))
	second := number(part("second"))
	fraction := strings.ReplaceAll(part("fraction"), ",", ".")
	zone, zoneOK := isoZone(part("zone"))

	clock = fmt.Sprintf("T%02d:%02d:%02d%s%s", hour, minute, second, fraction, zone)
	return part("date"), clock, hourOK && zoneOK && minute < 60 && second < 60
}

// hourOfDay counts from midnight. The half is "AM", "PM" or "".
func hourOfDay(hour int, half string) (int, bool) {
	onTheDial := hour >= 1 && hour <= 12
	switch half {
	case "AM":
		return hour % 12, onTheDial
	case "PM":
		return hour%12 + 12, onTheDial
	}
	return hour, hour < 24
}

// isoZone writes an offset as "+01:00", and a name for UTC as "Z".
func isoZone(zone string) (string, bool) {
	if zone == "" {
		return "", true
	}
	if !strings.ContainsAny(zone, "+-") {
		return "Z", true
	}
	digits := strings.ReplaceAll(zone[1:], ":", "") + "00"
	hours := digits[:2]
	minutes := digits[2:4]
	return zone[:1] + hours + ":" + minutes, number(hours) < 24 && number(minutes) < 60
}
