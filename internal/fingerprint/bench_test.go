package fingerprint

import (
	"strings"
	"testing"
)

// typicalJSON is a write of the usual size: 1 KiB, 25 members at the top.
const typicalJSON = `{"reference":"inv-2031-000482-payout","amount":129950,"currency":"USD",` +
	`"customer_id":"cus_9f8e7d6c5b4a39281706","customer_email":"maria.fernandez@example.com",` +
	`"description":"Quarterly settlement for services under the master agreement, net of fees",` +
	`"capture":true,"statement_descriptor":"EXAMPLE CO SETTLEMENT","fee_rate":0.0275,` +
	`"source_account":"acct_1a2b3c4d5e6f7a8b9c0d","destination_account":"acct_0d9c8b7a6f5e4d3c2b1a",` +
	`"sent_at":"2031-03-14T09:26:53.589793Z","due_on":"2031-04-01","method":"ach_same_day",` +
	`"routing_number":"011000015","iban":"GB33BUKB20201555555555","memo":null,` +
	`"callback_url":"https://hooks.example.com/v2/payments/settled",` +
	`"address":{"line1":"1200 Harbor Boulevard","city":"Weehawken","zip":"07086"},` +
	`"tags":["settlement","quarterly","priority"],"batch":4711,"locale":"en-US",` +
	`"trace_id":"4bf92f3577b34da6a3ce929d0e0e4736","approved_by":"finance-operations@example.com",` +
	`"notes":"Approved at the March review; see the ledger for each of the items, and the cover ` +
	`letter for the two that were carried forward"}`

func BenchmarkExact(b *testing.B) {
	r := post(jsonType, typicalJSON)
	b.SetBytes(int64(len(r.Body)))
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Exact(r); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkCanonical(b *testing.B) {
	const mib = 1 << 20
	form := "amount=129950&currency=usd&metadata%5Border%5D=6735&description=" + strings.Repeat("net+of+fees%2C+", 10)
	for _, bc := range []struct {
		name   string
		r      Request
		ignore []string
	}{
		{"json", post(jsonType, typicalJSON), nil},
		{"json ignoring", post(jsonType, typicalJSON), []string{"sent_at", "address.zip"}},
		{"form", post(formType, form), nil},
		{"multipart", upload("b", field("a", "1"), file("f", "f.json", typicalJSON)), nil},
		{"large string", streamed(post(jsonType, `"`+strings.Repeat("x", 16*mib)+`"`), mib), nil},
		{"large array", streamed(post(jsonType, "["+strings.Repeat(typicalJSON+",", 16<<10)+"0]"), mib), nil},
		{"large form", streamed(post(formType, "a="+strings.Repeat("x", 16*mib)), mib), nil},
		{"large part", streamed(upload("b", file("f", "f", strings.Repeat("x", 16*mib))), mib), nil},
	} {
		b.Run(bc.name, func(b *testing.B) {
			b.SetBytes(int64(len(bc.r.Body)))
			b.ReportAllocs()
			for b.Loop() {
				if _, err := Canonical(bc.r, bc.ignore); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func BenchmarkField(b *testing.B) {
	r := post(jsonType, typicalJSON)
	b.SetBytes(int64(len(r.Body)))
	b.ReportAllocs()
	for b.Loop() {
		if _, _, err := Field(r, "reference"); err != nil {
			b.Fatal(err)
		}
	}
}
