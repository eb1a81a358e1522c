package oncehttptest_test

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

const (
	formType      = "application/x-www-form-urlencoded"
	multipartType = "multipart/form-data; boundary=b"
)

func (s sandbox) wantFound(r request, want ...string) {
	s.t.Helper()
	r.method = http.MethodGet
	r.body = http.NoBody
	reply := s.send(r)
	var page struct{ Data []struct{ ID string } }
	if err := json.Unmarshal([]byte(reply.body), &page); err != nil || page.Data == nil {
		s.t.Fatalf("%s: got %+v, want a list", r.path, reply)
	}
	var got []string
	for _, match := range page.Data {
		got = append(got, match.ID)
	}
	if !slices.Equal(got, want) {
		s.t.Errorf("%s found %v, want %v", r.path, got, want)
	}
}

func TestKeylessIgnoresKeysAndItsSearchLags(t *testing.T) {
	s := open(t, oncehttptest.NewServer, oncehttptest.Keyless)
	search := request{path: "/v1/orders?amount=100"}
	s.SetSearchLag(time.Hour)
	s.want(s.send(keyed), resource(201, "res_1"))
	s.Advance(50 * time.Minute)
	s.want(s.send(keyed), resource(201, "res_2"))
	s.wantFound(search)
	s.Advance(10 * time.Minute)
	s.wantFound(search, "res_1")
	s.Advance(50 * time.Minute)
	s.wantFound(search, "res_1", "res_2")
}

func TestSearchFindsFieldsOfEveryKindOfBody(t *testing.T) {
	s := open(t, oncehttptest.NewServer, oncehttptest.Banklyze)
	s.send(request{key: key, body: text(`{"ref":"A&\u00e9","meta":{"crm":42},"amount":1.50,"ok":true,"tags":["x"]}`)})
	s.send(request{contentType: formType, body: text(`ref=B+2&meta%5Bcrm%5D=42&tags[]=x&tags[]=x`)})
	s.send(request{method: http.MethodPut, path: "/v1/deals/res_1", body: text(`{"ref":"B 2"}`)})
	s.send(request{path: "/v1/ingest", body: text(`{"applications":[{"ref":"C"},{"ref":"D"}]}`)})
	s.send(request{path: "/v1/deals/res_1/documents", contentType: multipartType, body: text(
		"--b\r\nContent-Disposition: form-data; name=\"file\"; filename=\"a.pdf\"\r\n\r\n" + strings.Repeat("x", 100<<10) +
			"\r\n--b\r\nContent-Disposition: form-data; name=\"document_type\"\r\n\r\nstatement\r\n--b--\r\n")})
	const start, cut = `{"notes":"`, `","n":12`
	s.send(request{body: text(start + strings.Repeat("x", 64<<10-len(start+cut)) + cut + `3}`)})
	s.wantEffects(7)

	for path, want := range map[string][]string{
		"/v1/deals?ref=A%26%C3%A9":         {"res_1"},
		"/v1/deals?ref=A":                  nil,
		"/v1/deals?ref=ref":                nil,
		"/v1/deals?ref=B+2":                {"res_2"},
		"/v1/deals?meta.crm=42":            {"res_1", "res_2"},
		"/v1/deals?meta[crm]=42&ref=B+2":   {"res_2"},
		"/v1/deals?amount=1.50&ok=true":    {"res_1"},
		"/v1/deals?tags[0]=x":              {"res_1"},
		"/v1/deals?tags=x":                 {"res_2"},
		"/v1/deals?idempotency_key=" + key: {"res_1"},
		"/v1/deals?n=12":                   nil,
		"/v1/deals/res_1?ref=B+2":          {"res_3"},
		"/v1/ingest?ref=D":                 {"res_5"},
		"/v1/deals/res_1/documents?file=a.pdf&document_type=statement": {"res_6"},
	} {
		s.wantFound(request{path: path}, want...)
	}
	s.wantFound(request{path: "/v1/deals?meta.crm=42", token: "Bearer another"})
}

func TestMatchShowsWhatWasSearchedFor(t *testing.T) {
	s := open(t, oncehttptest.NewServer, oncehttptest.Generic)
	s.send(request{body: text(`{"id":7,"meta":{"ref":"A"}}`)})
	got := s.send(request{method: http.MethodGet, path: "/v1/orders?id=7&meta[ref]=A"}).body
	if want := `{"data":[{"external_id":"7","id":"res_1","meta.ref":"A","tenant":"tenant-1"}],"tenant":"tenant-1"}`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestRejectNegativeReadsJSONAndForms(t *testing.T) {
	s := open(t, oncehttptest.NewServer, oncehttptest.Banklyze)
	s.SetCheck(oncehttptest.RejectNegative("amount"))
	for _, r := range []request{
		{body: text(`{"amount":-5}`)},
		{body: text(`{"loan": {"amount": "-0.01"}}`)},
		{path: "/v1/ingest", body: text(`{"applications":[{"amount":1},{"amount":-1}]}`)},
		{contentType: formType, body: text(`loan[amount]=-5`)},
		{contentType: multipartType, body: text("--b\r\nContent-Disposition: form-data; name=\"amount\"\r\n\r\n-5\r\n--b--\r\n")},
	} {
		s.want(s.send(r), outcome{422, "detail", "amount must not be negative."})
	}
	s.wantEffects(0)
	good := []string{`{"amount":5}`, `{"amount":-0.00}`, `{"amount":"-"}`, `{"net_amount":-5}`, `{"note":"\"amount\":-5"}`}
	for _, body := range good {
		s.send(request{body: text(body)})
	}
	s.wantEffects(len(good))
}
