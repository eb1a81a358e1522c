package terminal

import (
	"os/exec"
	"strings"
	"testing"
	"testing/iotest"
)

func TestControlCharactersAreEscapedAndNothingElse(t *testing.T) {
	for in, want := range map[string]string{
		"Zoë\t👨\u200d💻\n":    "Zoë\t👨\u200d💻\n",
		"\x1b[2J\a\x7f":      `\u001b[2J\u0007\u007f`,
		"\u009b31m":          `\u009b31m`,
		"\x9b31m":            `\ufffd31m`,
		"\u202egpj\u2066":    `\u202egpj\u2066`,
		"paid\rfailed\r\nok": `paid\u000dfailed` + "\nok",
	} {
		var copied, written strings.Builder
		escaped, err := Copy(&copied, iotest.OneByteReader(strings.NewReader(in)))
		if copied.String() != want || escaped != (in != want) || err != nil {
			t.Errorf("Copy(%q) = %q, %v, %v; want %q", in, &copied, escaped, err, want)
		}
		n, err := Writer{&written}.Write([]byte(in))
		if written.String() != want || n != len(in) || err != nil {
			t.Errorf("Write(%q) = %q, %v, %v; want %q", in, &written, n, err, want)
		}
	}
}

func TestAShellReadsAQuotedWordBackUnchanged(t *testing.T) {
	bash, err := exec.LookPath("bash")
	if err != nil {
		t.Skip("no bash")
	}
	for _, word := range []string{"a.csv", "", "my file", "it's", "$(echo x)`echo y`;*", "~", "{a,b}", "!1", "a\nb\x1b'\\\u202e\xff1"} {
		quoted := Quote(word)
		got, err := exec.Command(bash, "-c", "printf '[%s]' "+quoted).Output()
		if string(got) != "["+word+"]" || err != nil || strings.ContainsFunc(quoted, unsafe) {
			t.Errorf("%q as %s came back as %q, %v", word, quoted, got, err)
		}
	}
}
