package secret

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"strings"
	"testing"
	"unicode/utf16"
)

func TestABodyLosesItsSecretsAndNothingElse(t *testing.T) {
	for body, want := range map[string]string{
		`{"aws.secret.access.key":"abc"}`:                      `{"aws.secret.access.key":"REDACTED"}`,
		`{"api key":"abc"}`:                                    `{"api key":"REDACTED"}`,
		`{"password_":"abc"}`:                                  `{"password_":"REDACTED"}`,
		`{"db.pass":"abc","boarding_pass":"12A"}`:              `{"db.pass":"REDACTED","boarding_pass":"12A"}`,
		`{"url":"https:\/\/ada:abc@example.com"}`:              `{"url":"REDACTED"}`,
		`{"note":"<cvv a='1'>123</cvv>"}`:                      `{"note":"REDACTED"}`,
		"a: 1\naws.secret.access.key: abc\n":                   "a: 1\naws.secret.access.key: REDACTED\n",
		`<aws.secret.access.key>abc</aws.secret.access.key>`:   `<aws.secret.access.key>REDACTED</aws.secret.access.key>`,
		`{"authorization":"Bearer abc"}`:                       `{"authorization":"REDACTED"}`,
		`{"authorization":"ghp_abc123"}`:                       `{"authorization":"REDACTED"}`,
		`{"secrets":[{"name":"DB","value":"abc"}],"id":"a"}`:   `{"secrets":[{"name":"DB","value":"REDACTED"}],"id":"a"}`,
		`{"apiKey":{"href":"https://example.com?apikey=a"}}`:   `{"apiKey":{"href":"REDACTED"}}`,
		`{"number":"5555555555554444","ccNo":378282246310005}`: `{"number":"REDACTED","ccNo":0}`,
		`{"creditCardNo":"2223003122003222"}`:                  `{"creditCardNo":"REDACTED"}`,
	} {
		var found Found
		if got, _ := found.Blank([]byte(body), Confidential); string(got) != want {
			t.Errorf("%s\n became %s\n   want %s", body, got, want)
		}
	}
}

// Each body has %s where its secret is.
func TestASecretIsFoundHoweverItIsWritten(t *testing.T) {
	part := func(parameters string) string {
		return "--b\r\nContent-Disposition: form-data;" + parameters + "\r\n\r\n%s\r\n--b--\r\n"
	}
	for _, format := range []string{
		"<u><password>\n  <![CDATA[%s]]>\n</password><id>7</id></u>",
		"<u><password><value>%s</value></password><id>7</id></u>",
		"<u><a:password><!-- new -->%s</a:password><id>7</id></u>",
		"<u><password><br>%s</password><id>7</id></u>",
		`<u><password type="text" value="%s"/><id>7</id></u>`,
		"<u><password/><id>7</id><secret><name>DB</name><value>%s</value></secret></u>",
		part(`name="password"`),
		part(" NAME = password"),
		part("\r\n\tname=\"password\"\r\nContent-Type: text/plain"),
		part(` name="password[value]"`),
		strings.ReplaceAll(part(` name="password"`), "\r", ""),
		"\ufeff" + `{"id":"k","access_token":"%s"}`,
		"\ufeff" + `{"id":"k","secret":{"value":"%s"}}`,
		"\ufeffpass=%s&id=k",
		`for(;;);{"id":"k","access_token":"%s"}`,
		"password: %s",
	} {
		for _, write := range []func(string) []byte{func(text string) []byte { return []byte(text) }, inUTF16} {
			body := write(fmt.Sprintf(format, "c2Vj]cmV0="))
			want := write(fmt.Sprintf(format, blank))
			if got, _ := new(Found).Blank(body, Confidential); !bytes.Equal(got, want) {
				t.Errorf("%q\n became %q\n   want %q", body, got, want)
			}
			if got := new(Found).Guard(body); got != Confidential {
				t.Errorf("the request %q has level %d, want %d", body, got, Confidential)
			}
		}
	}
}

func inUTF16(text string) []byte {
	var encoded []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + strings.TrimPrefix(text, "\ufeff"))) {
		encoded = binary.LittleEndian.AppendUint16(encoded, unit)
	}
	return encoded
}

func TestALongElementIsBlankedToItsEnd(t *testing.T) {
	const want = "<privateKey>REDACTED</privateKey>"
	body := "<privateKey>" + strings.Repeat("k", 2*maxReach) + "</privateKey>"
	if got, _ := new(Found).Blank([]byte(body), Confidential); string(got) != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestNothingClearsWhatTheUserDeclared(t *testing.T) {
	const (
		body = `{"patient":{"name":"Ada"},"invoice_number":20261220000008}`
		want = `{"patient":{"name":"REDACTED"},"invoice_number":0}`
	)
	found := Found{names: Names{Extra: []string{"patient", "invoice_number"}}}
	if got, _ := found.Blank([]byte(body), Confidential); string(got) != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func checkUntouched(t *testing.T, body string) {
	t.Helper()
	var found Found
	if got, changed := found.Blank([]byte(body), Confidential); changed {
		t.Errorf("the response %s became %s", body, got)
	}
	if got := found.Guard([]byte(body)); got != open {
		t.Errorf("the request %s has level %d, want %d", body, got, open)
	}
}

// These have the shapes of answers in providers' published specifications.
func TestWhatOnlySoundsSecretIsKeptWhole(t *testing.T) {
	for _, body := range []string{
		`{"id":"ipi_1","authorization":"iauth_1"}`,
		`{"authorization":"A1B2C3"}`,
		`{"config":{"secret":"********"}}`,
		`{"permissions":{"secrets":"read","organization_secrets":"write"}}`,
		`{"_links":{"generateApiKey":{"href":"https://example.com/generateApiKey"}}}`,
		`{"secrets":[{"name":"DEPLOY","created_at":"2026-01-02T03:04:05Z"}]}`,
		`{"checks":{"cvv":"M","cvc":"pass"}}`,
		`{"CardCode":"C20000"}`,
		`<checks><cvv>M</cvv><password/><id>7</id></checks>`,
		`<account><password>********</password><invoice>4242424242424242</invoice></account>`,
	} {
		checkUntouched(t, body)
	}
}

// Of any ten numbers in a row, one passes the Luhn test.
func TestADocumentsNumberIsNoCard(t *testing.T) {
	for last := range 10 {
		for _, format := range []string{
			`{"invoice_number":2026122000000%d}`,
			`{"invoice":{"number":"202612200000000%d"}}`,
			`{"account":"2026-1220-00000%d"}`,
			`{"orderNo":"400000123456789%d"}`,
			`{"tracking_number":"51234567890123%d"}`,
			`invoice_number=400000123456789%d`,
			`<PONumber>400000123456789%d</PONumber>`,
		} {
			checkUntouched(t, fmt.Sprintf(format, last))
		}
	}
}

func TestATokenIsSecretInTheAnswerToAPassword(t *testing.T) {
	const answer = `{"id":7,"token":"abc"}`
	for request, want := range map[string]string{
		`{"user":{"password":"x"},"device":"d"}`: `{"id":7,"token":"REDACTED"}`,
		"user[password]=x":                       `{"id":7,"token":"REDACTED"}`,
		`{"card_number":"4242424242424242"}`:     answer,
		`{"hook":"https://ada:x@example.com"}`:   answer,
	} {
		var found Found
		found.Guard([]byte(request))
		if got, _ := found.Blank([]byte(answer), Confidential); string(got) != want {
			t.Errorf("the answer to %s became %s, want %s", request, got, want)
		}
	}
}

func BenchmarkBlank(b *testing.B) {
	body := []byte(`{"id":"pay_1","amount":1250,"currency":"usd","status":"created","url":"https://example.com/pay_1"}`)
	var found Found
	for b.Loop() {
		found.Blank(body, Confidential)
	}
}
