package fingerprint

import (
	"strings"
	"testing"
)

func formBody(body string) Request { return post(formType, body) }

func TestFormsAndQueriesIgnoreOnlyOrderAndEscapes(t *testing.T) {
	long := strings.Repeat("x", 5000)
	groups := [][]string{
		{"a=1&b=2", "b=2&a=1", "&%61=%31&&b=2&"}, {"a=2&b=1"}, {"a=1%26b=2"}, {"a%3D1&b=2"},
		{"a=1&b=0&a=2", "b=0&a=1&a=2"}, {"a=2&a=1&b=0"}, {"a=1&a=1"}, {"a=1"}, {"A=1"},
		{"a=x+y", "a=x%20y", "a=x y"}, {"a=x%2By", "a=x%2by"},
		{"a=%C3%A9", "a=%c3%a9", "a=é"}, {"a=%E9", "a=\xe9"}, {"a=%EF%BF%BD"},
		{"a=b=c", "a=b%3Dc"}, {"a%3Db=c"}, {"a"}, {"a="}, {"=a"}, {"="},
		{`a="\`, "a=%22%5c"}, {"a=%0A", "a=\n"}, {`a=\u000a`},
		{"a=%zz&b=1", "b=1&a=%zz"}, {"a=%25zz&b=1"}, {"a=%zy&b=1"}, {"b=1"},
		{"a=%"}, {"a=%25"}, {`a=\%25`}, {"a=%4"}, {"a=%04"}, {"a=%254"}, {"a=%4&1"}, {"a=%2541"}, {"a=A"},
		{"a=1;b=2"}, {"a=1%3Bb=2"}, {"a=;41"},
		{"a=" + long + "&" + long + "=1", long + "=1&a=%78" + long[1:]}, {"a=" + long + "y&" + long + "=1"},
	}
	t.Run("form", func(t *testing.T) { checkTexts(t, formBody, nil, groups) })
	t.Run("query", func(t *testing.T) { checkTexts(t, withQuery, nil, groups) })
}

func TestIgnoredFormFieldsAreLeftOut(t *testing.T) {
	body := "t=1&a=2&%74=" + strings.Repeat("x", 5000) + "&t&tt=3&m%5Bid%5D=4"
	if got, want := canonical(t, formBody(body), "t", "m[id]", "absent"), canonical(t, formBody("a=2&tt=3")); got != want {
		t.Errorf("got %x, want %x", got, want)
	}
}

func TestQueryParametersAreNeverIgnored(t *testing.T) {
	checkTexts(t, withQuery, []string{"t"}, [][]string{{"t=1"}, {"t=2"}, {""}})
}
