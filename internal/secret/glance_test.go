package secret

import (
	"fmt"
	"slices"
	"testing"
)

func checkGlance(t *testing.T, f finder, body []byte) {
	t.Helper()
	if f.mayHoldSecret(body) {
		return
	}
	inJSON, _ := f.jsonSpans(body)
	if found := slices.Concat(inJSON, f.textSpans(body)); len(found) > 0 {
		t.Errorf("%+v: a glance passed %q, which has secrets at %+v", f, body, found)
	}
}

func FuzzAGlanceMissesNothing(f *testing.F) {
	for _, seed := range []string{
		`{"api key" : "x"}`, `{"pass:w=o r/d":"x"}`, `{"db.pass":1}`, `{"passwor\u0064":"x"}`, `{"a":"<cvv>1</cvv>"}`,
		`{"a":"x://u:p@h"}`, `{"a":"b?pwd=x"}`, `{"a":"'pwd'] : x"}`, `{"tax id":[1]}`, `{"token":"x"}`, `{"a":":x"}`,
		"{Content-Disposition: a;name=pwd\n\nx", `{"a":1,password:x`, `{"a":1,"no":4242424242424242}`, `{"amount":5,"url":"https://h:1/?a=b"}`,
	} {
		f.Add([]byte(seed), "tax id")
		f.Add([]byte(seed), "")
	}
	f.Fuzz(func(t *testing.T, body []byte, declared string) {
		checkGlance(t, finder{}, body)
		checkGlance(t, finder{answersLogin: true}, body)
		checkGlance(t, finder{names: Names{Extra: []string{declared}}}, body)
	})
}

func TestAGlanceKnowsEveryRule(t *testing.T) {
	for _, rule := range fieldRules {
		for _, name := range slices.Concat(rule.names, rule.endings) {
			if body := fmt.Sprintf(`{"id":1,%q:1}`, name); !(finder{}).mayHoldSecret([]byte(body)) {
				t.Errorf("a glance passed %s", body)
			}
		}
	}
}

func TestAGlanceSettlesAnOrdinaryBody(t *testing.T) {
	const body = `{"id":"pay_1","amount":1250,"at":"2026-01-02T03:04:05Z","url":"https://example.com/?page=2"}`
	if (finder{}).mayHoldSecret([]byte(body)) {
		t.Errorf("%s is left to the parser", body)
	}
}
