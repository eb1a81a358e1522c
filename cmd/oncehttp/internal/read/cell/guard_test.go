package cell

import "testing"

func TestGuardedTextIsSafeAndReadsBack(t *testing.T) {
	for text, want := range map[string]string{
		"plain":            "plain",
		"two\nlines\there": "two\nlines\there",
		`C:\x1b`:           `C:\x1b`,
		"-5.00":            "-5.00",
		"=1+1":             "'=1+1",
		"'=1+1":            "''=1+1",
		"\x1b[2J\a":        `escaped:"\x1b[2J\a"`,
		"=a\u202eb":        `escaped:"=a\u202eb"`,
		"\u009b":           `escaped:"\u009b"`,
		`escaped:"a"`:      `escaped:"escaped:\"a\""`,
		"escaped: no":      "escaped: no",
	} {
		guarded := Guard(text)
		if guarded != want {
			t.Errorf("Guard(%q) = %q, want %q", text, guarded, want)
		}
		if got := Unguard(guarded); got != text {
			t.Errorf("Unguard(%q) = %q, want %q", guarded, got, text)
		}
	}
}
