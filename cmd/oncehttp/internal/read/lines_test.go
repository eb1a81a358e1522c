package read

import "testing"

func TestLinesAddUpOverSeveralFlags(t *testing.T) {
	var set Lines
	for _, text := range []string{"2-3, 9", "5"} {
		if err := set.Set(text); err != nil {
			t.Fatal(err)
		}
	}
	if got, want := set.String(), "2-3,9,5"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	for line, want := range map[int]bool{1: false, 2: true, 3: true, 4: false, 5: true, 9: true, 10: false} {
		if got := set.Has(line); got != want {
			t.Errorf("Has(%d) = %v, want %v", line, got, want)
		}
	}
}

func TestWhatNamesNoLineIsRefused(t *testing.T) {
	for _, text := range []string{"", "0", "-1", "3-2", "2-", "1,,2", "1-2-3", "last"} {
		var set Lines
		if err := set.Set(text); err == nil {
			t.Errorf("%q: got the lines %s, want an error", text, set)
		}
	}
}
