package jq

import (
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/itchyny/timefmt-go"
)

var (
	// nameOfUTC matches the only zone names that mean the same everywhere. Others do
	// not: CST is used in Chicago, Havana and Shanghai.
	nameOfUTC = regexp.MustCompile(`^(?:UTC|UCT|GMT|[+-]0+)$`)

	directive = regexp.MustCompile(`%:*.`)
	// offsetDirectives fix the instant, whatever the zone is called.
	offsetDirectives = []string{"%z", "%:z", "%::z", "%:::z", "%s"}
)

// parseTime is strptime without the machine's time zone. gojq's own looks up a name
// such as EST in that zone, and takes it for UTC if it is not there.
//
// It returns nil if the input does not fit the format, which leaves the error to gojq.
// If the instant depends on a zone's name, it returns the reason to refuse it as text.
// The prelude halts with that text, since try could turn an error into a missing date.
func parseTime(input any, args []any) any {
	text, isText := input.(string)
	format, isFormat := args[0].(string)
	if !isText || !isFormat {
		return nil
	}
	t, err := timefmt.ParseInLocation(text, format, time.UTC)
	if err != nil {
		return nil
	}
	zone, _ := t.Zone()
	if !nameOfUTC.MatchString(zone) && !readsOffset(format) {
		return fmt.Sprintf("strptime cannot tell which time zone %s is; "+
			"replace the name with an offset such as -0500, and read that with %%z", zone)
	}
	return brokenDown(t.UTC())
}

func readsOffset(format string) bool {
	return slices.ContainsFunc(directive.FindAllString(format, -1), func(d string) bool {
		return slices.Contains(offsetDirectives, d)
	})
}

// brokenDown returns the array that stands for a time in jq.
func brokenDown(t time.Time) []any {
	return []any{
		t.Year(),
		int(t.Month()) - 1,
		t.Day(),
		t.Hour(),
		t.Minute(),
		float64(t.Second()) + float64(t.Nanosecond())/1e9,
		int(t.Weekday()),
		t.YearDay() - 1,
	}
}
