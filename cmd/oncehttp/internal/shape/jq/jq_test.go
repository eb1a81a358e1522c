package jq

import (
	"strings"
	"testing"
)

const record = `{"a":19.99,"big":12345678901234567890.120,"s":"0.10","list":[0.1,0.2]}`

func run(program string) (string, error) {
	p, err := Compile(program)
	if err != nil {
		return "", err
	}
	out, err := p.Run([]byte(record))
	return string(out), err
}

func TestAmountsStayExact(t *testing.T) {
	for expression, want := range map[string]string{
		".big": "12345678901234567890.120", "-.big": "-12345678901234567890.120", ".big + 0.01": "12345678901234567890.13",
		".a * 100": "1999", ".a * 100 | floor": "1999", ".a * 1.1": "21.989", ".a - 19.98": "0.01", "1999 / 100": "19.99",
		".a *= 100 | .a": "1999", ".list | add": "0.3", "add(.list[])": "0.3", ".list | map(. * 3)": "[0.3,0.6]",
		".s | tonumber": "0.10", ".big | tostring | tonumber": "12345678901234567890.120", `"\(.a * 100)"`: `"1999"`,
		"(.a / 3 * 100 | round) / 100": "6.66", `"007" | tonumber`: "7",
		`.s + "x"`: `"0.10x"`, `"a,b" / ","`: `["a","b"]`, ".list - [0.1]": "[0.2]", "null + 1": "1", ".list[2 - 1]": "0.2", "$ENV": "{}",
	} {
		if got, err := run("{n: (" + expression + ")}"); got != `{"n":`+want+"}" || err != nil {
			t.Errorf("%s: got %s, %v; want %s", expression, got, err, want)
		}
	}
}

func TestWhatIsNotOneExactObjectIsRefused(t *testing.T) {
	for program, says := range map[string]string{
		"{n: [.a / 3]}": "not exact", "{n: (10 / 3 * 2)}": "not exact", "{n: (.big | floor)}": "not exact", "{n: nan}": "not exact", "{n: (1 / 0)}": "divide",
		"{n: now}": "each run", "., .": "several", ".list": "an object is needed", "input": "not allowed", `{n: ("x" | tonumber)}`: "invalid number",
		`{n: ("x" | strptime("%F"))}`: "failed to parse", `{n: (1 | strptime("%F"))}`: "cannot be applied",
		`{n: (0 | strflocaltime("%H"))}`: "time zone", "{n: (0 | localtime)}": "time zone",
	} {
		if got, err := run(program); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%s: got %s, %v; want %s", program, got, err, says)
		}
	}
}

func TestAssignmentsKeepTheirMeaning(t *testing.T) {
	for expression, want := range map[string]string{
		".list[3] = 1 | .list":                     "[0.1,0.2,null,1]",
		".list[] |= . * 2 | .list":                 "[0.2,0.4]",
		".list[1:] = [7] | .list":                  "[0.1,7]",
		"(.x, .y.z) //= 1 | [.x, .y]":              `[1,{"z":1}]`,
		"(.list[] | select(. > 0.1)) += 1 | .list": "[0.1,1.2]",
		"(.list[0] |= empty) | .list":              "[0.2]",
		`setpath(["x", 0]; 5) | .x`:                "[5]",
		"pick(.a, .list[1])":                       `{"a":19.99,"list":[null,0.2]}`,
		"fromstream(.list | tostream)":             "[0.1,0.2]",
		`"ab" * 2`:                                 `"abab"`,
		`0 | strftime("%Y")`:                       `"1970"`,
	} {
		if got, err := run("{n: (" + expression + ")}"); got != `{"n":`+want+"}" || err != nil {
			t.Errorf("%s: got %s, %v; want %s", expression, got, err, want)
		}
	}
}

func TestAnErrorKeepsItsMessage(t *testing.T) {
	for program, want := range map[string]string{
		`error("no \(.s)")`:  "error: no 0.10",
		"{s} | error":        `error: {"s":"0.10"}`,
		".list | halt_error": "halt error: [0.1,0.2]",
	} {
		if got, err := run(program); err == nil || err.Error() != want {
			t.Errorf("%s: got %s, %v; want %s", program, got, err, want)
		}
	}
}
