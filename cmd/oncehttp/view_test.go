package main

import (
	"strings"
	"testing"
)

func TestAPersonSeesOnlyAFewRowsThatNeedAttention(t *testing.T) {
	var v view
	wantEqual(t, v.describe(result{Line: 2, Outcome: created, Response: []byte(`{"id":1}`)}), "")
	bad := result{Line: 3, ID: "a\nb", Outcome: rejected, Status: 400, Response: []byte(`{"error":"no"}`)}
	wantEqual(t, v.describe(bad), "line 3 (a\\nb): rejected\n  status 400 {\"error\":\"no\"}")

	var shown strings.Builder
	for range 100 {
		shown.WriteString(v.describe(bad) + v.describe(result{Outcome: wouldSend, Body: []byte("{}")}))
	}
	wantEqual(t, strings.Count(shown.String(), "rejected"), mostAttention-1)
	wantEqual(t, strings.Count(shown.String(), "would send"), mostSamples)
}
