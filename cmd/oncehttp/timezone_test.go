package main

import (
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

// Each zone gives its own meaning to a name below: EST, GMT in summer, or +03.
var machineZones = []string{"UTC", "America/New_York", "Europe/London", "Europe/Istanbul"}

// dryRunInZone shapes one record, whose column "at" has this text.
func dryRunInZone(t *testing.T, zone, text, program string) *process {
	t.Helper()
	if _, err := time.LoadLocation(zone); err != nil {
		t.Skipf("this machine lacks the zone: %v", err)
	}
	u := newUser(t, oncehttptest.Generic)
	u.write("input", `{"ref":"a","at":"`+text+`"}`)
	p := u.command("send", "input", "--url", u.url(), "--dry-run", "--jq", program)
	p.Env = append(p.Env, "TZ="+zone)
	return p.start().wait()
}

func TestJQReadsATimeAlikeInEveryZone(t *testing.T) {
	const want = `{"at":[2024,6,1,10,0,0,1,182]}`
	for text, format := range map[string]string{
		"2024-07-01 10:00":            "%F %R",
		"2024-07-01 10:00 UTC":        "%F %R %Z",
		"2024-07-01 10:00 GMT":        "%F %R %Z",
		"2024-07-01 06:00 -0400 EDT":  "%F %R %z %Z",
		"2024-07-01 11:00 BST +01:00": "%F %R %Z %:z",
		"1719828000 EDT":              "%s %Z",
	} {
		for _, zone := range machineZones {
			t.Run(text+" in "+zone, func(t *testing.T) {
				p := dryRunInZone(t, zone, text, fmt.Sprintf("{at: (.at | strptime(%q))}", format)).want(exitDone)
				lines := decodeLines[struct{ Body json.RawMessage }](p)
				wantEqual(t, string(lines[0].Body), want)
			})
		}
	}
}

func TestJQRefusesTheNameOfAZone(t *testing.T) {
	for text, expression := range map[string]string{
		"2024-01-01 10:00 EST":         `strptime("%F %R %Z") | mktime`,
		"2024-01-01 10:00 +03":         `strptime("%F %R %Z")`,
		"Mon Jan  1 10:00:00 EST 2024": `strptime("%+")`,
		"10:00 EST %z":                 `strptime("%R %Z %%z")`,
		"10:00 EST":                    `try strptime("%R %Z") catch null`,
	} {
		for _, zone := range machineZones {
			t.Run(text+" in "+zone, func(t *testing.T) {
				p := dryRunInZone(t, zone, text, "{at: (.at | "+expression+")}")
				p.want(exitUsage, "cannot tell which time zone", "read that with %z")
			})
		}
	}
}
