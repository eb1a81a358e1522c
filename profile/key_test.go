package profile_test

import (
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp/profile"
)

func TestABadKeyIsRefusedWithTheRuleThatItBroke(t *testing.T) {
	for _, c := range []struct {
		p         profile.Profile
		key, want string
	}{
		{profile.Generic(), "", "key is empty"},
		{profile.Generic(), " a", "key starts or ends with a space"},
		{profile.IETF(), "a ", "key starts or ends with a space"},
		{profile.Generic(), "a\r\nX: y", "key has a control character at offset 1"},
		{profile.Generic(), "a\x7f", "key has a control character at offset 1"},
		{profile.Generic(), "café", "key has a non-ASCII character at offset 3"},
		{profile.Generic(), strings.Repeat("a", 256), "key has 256 characters; the API allows at most 255"},
		{profile.LendWorks(), "deal:1", "key has ':' at offset 4; the API allows only A-Za-z0-9_-"},
		{profile.Banked(), "batch-42", "key is not a UUID"},
		{profile.Banked(), "g" + uuidKey[1:], "key is not a UUID"},
		{profile.Banked(), strings.ReplaceAll(uuidKey, "-", "0"), "key is not a UUID"},
	} {
		_, err := c.p.HeaderValue(c.key)
		checkError(t, err, c.want)
	}
}

func TestAGoodKeySurvivesTheWire(t *testing.T) {
	for _, c := range []struct {
		p         profile.Profile
		key, wire string
	}{
		{profile.Generic(), `"batch 42"`, `"batch 42"`},
		{profile.LendWorks(), "Az_09-", "Az_09-"},
		{profile.Banked(), strings.ToUpper(uuidKey), strings.ToUpper(uuidKey)},
		{profile.IETF(), uuidKey, `"` + uuidKey + `"`},
		{profile.IETF(), `a"b\`, `"a\"b\\"`},
	} {
		if got, err := c.p.HeaderValue(c.key); got != c.wire || err != nil {
			t.Errorf("%s: HeaderValue(%q) = %q, %v; want %q", c.p.Name, c.key, got, err, c.wire)
		}
		if got := c.p.ParseKey(c.wire); got != c.key {
			t.Errorf("%s: ParseKey(%q) = %q, want %q", c.p.Name, c.wire, got, c.key)
		}
	}
}

func TestParseKeyLeavesWhatIsNotAQuotedString(t *testing.T) {
	for _, value := range []string{"", "bare", `"`, `"open`, `"a"b"`, `"a\"`, `"a\n"`} {
		if got := profile.IETF().ParseKey(value); got != value {
			t.Errorf("ParseKey(%q) = %q", value, got)
		}
	}
}
