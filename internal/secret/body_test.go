package secret

import (
	"bytes"
	"encoding/json"
	"testing"
)

func FuzzBlank(f *testing.F) {
	for _, seed := range []string{
		`{"a":[{"password":"x"},{"cvc":123}],"url":"https://u:p@h/?api_key=k"}`, `{"secret":{"a":["\u00e9\n",1e5]}}`,
		"card[number]=4242424242424242&pin=1234&", `<a:cvv t="1"><![CDATA[1]]></a:cvv><password`, `{"password":'x`,
		"--b\r\nContent-Disposition: form-data; name=\"card[cvc]\"\r\n\r\n1\r\n--b--", "x://", " \n",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		var found Found
		before := bytes.Clone(body)
		blanked, changed := found.Blank(body, Confidential)
		switch {
		case !bytes.Equal(body, before):
			t.Fatal("the caller's body was changed")
		case !changed && !bytes.Equal(blanked, body):
			t.Fatalf("%q is not reported as a change", blanked)
		case json.Valid(body) && bytes.ContainsAny(body[:1], "{[") && !json.Valid(blanked):
			t.Fatalf("%q is no longer JSON", blanked)
		case changed != (found.Guard(body) != open):
			t.Fatal("a request and a response disagree about it")
		}
	})
}
