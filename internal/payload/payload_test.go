package payload

import (
	"bytes"
	"encoding/json"
	"testing"
)

func FuzzFill(f *testing.F) {
	for _, seed := range []string{`{}`, ` {"a":null} `, `{"x":1.50,"a":{"b":"old","c":[]}}`, `{"\u0061":{}}`, "", "x=1&a.b&y", "a.b=%41"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		const key = `k"&= \`
		slot, err := Body{Type: formType, Data: data}.Slot("a.b")
		if err != nil {
			return
		}
		filled := Body{Type: formType, Data: slot.Fill(key)}
		switch {
		case filled.Field("a.b") != key:
			t.Fatalf("%q does not hold the key", filled.Data)
		case filled.IsObject() && !json.Valid(filled.Data):
			t.Fatalf("%q is not JSON", filled.Data)
		case !bytes.HasPrefix(filled.Data, data[:slot.start]) || !bytes.HasSuffix(filled.Data, data[slot.end:]):
			t.Fatalf("%q differs outside the field", filled.Data)
		}
	})
}
