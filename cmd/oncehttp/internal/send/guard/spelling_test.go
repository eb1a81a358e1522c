package guard

import "testing"

func TestAValueHasOneSpelling(t *testing.T) {
	for want, values := range map[string][]string{
		"1":              {"1", "001", "+1", "1.00", " 1 "},
		"100":            {"100", "0100", "100.0"},
		"0.5":            {".5", "0.50", "0,5"},
		"-1250.5":        {"-1,250.50", "-1250.5"},
		"true":           {"TRUE", "true"},
		"2026-03":        {"2026-03", "Mar-26"},
		"2026/3/1":       {"2026-03-01", "2026/3/1"},
		"3/1/2026 9:30":  {"03/01/2026 09:30:00", "3/1/26 9:30"},
		"A-007":          {"A-007"},
		"Zo\u00eb":       {"Zoe\u0308"},
		"0015000000abCD": {"0015000000abCD"},
	} {
		for _, value := range values {
			if got, _ := respell(value, asWritten); got != want {
				t.Errorf("%q: got %q, want %q", value, got, want)
			}
		}
	}
}
