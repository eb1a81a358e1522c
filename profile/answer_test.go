package profile_test

import (
	"encoding/base64"
	"net/http"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/oncehttp/oncehttp/profile"
)

func soap(namespace, content string) string {
	return `<?xml version="1.0" encoding="ISO-8859-1"?><s:Envelope xmlns:s="` + namespace + `">` +
		`<s:Header><To>a</To></s:Header><s:Body>` + content + `</s:Body></s:Envelope>`
}

const (
	soap11 = "http://schemas.xmlsoap.org/soap/envelope/"
	soap12 = "http://www.w3.org/2003/05/soap-envelope"
)

func TestAnXMLErrorIsNoSuccessUnderAny2xx(t *testing.T) {
	fault := soap(soap11, `<s:Fault><faultcode>s:Server</faultcode></s:Fault>`)
	for name, body := range map[string]string{
		"an Error":            `<Error><Code>InternalError</Code><RequestId>r</RequestId></Error>`,
		"after keeping alive": "<?xml version=\"1.0\"?>\n   \n<!-- wait -->\n<Error><Code>SlowDown</Code></Error>",
		"an ErrorResponse":    `<ErrorResponse xmlns="urn:a"><Error><Code>Busy</Code></Error></ErrorResponse>`,
		"a list of errors":    `<errors><error>No such payee</error></errors>`,
		"in attributes":       `<error code="5" message="busy"/>`,
		"SOAP 1.1":            fault,
		"SOAP 1.2":            soap(soap12, `<s:Fault><s:Code><s:Value>s:Receiver</s:Value></s:Code></s:Fault>`),
		"with no namespace":   soap(soap11, `<Fault><faultcode>Server</faultcode></Fault>`),
		"cut short":           fault[:len(fault)-50],
		"XML-RPC":             `<methodResponse><fault><value><struct/></value></fault></methodResponse>`,
	} {
		for _, status := range []int{200, 201, 202, 207} {
			checkResponses(t, profile.Generic(), []response{{name, status, "Content-Type: text/xml", body, unknown("")}})
		}
	}
	attached := "--b\r\nContent-Type: application/xop+xml\r\n\r\n" + fault + "\r\n--b--"
	checkResponses(t, profile.Generic(), []response{
		{"with attachments", 200, "Content-Type: multipart/related; boundary=b", attached, unknown("")},
	})
}

func TestASOAPAnswerIsReadInAnyCharacterSet(t *testing.T) {
	wide := func(e encoding.Encoding) func(string) string {
		return func(text string) string {
			encoded, err := e.NewEncoder().String(text)
			if err != nil {
				t.Fatal(err)
			}
			return encoded
		}
	}
	replace := func(old, with string) func(string) string {
		return func(text string) string { return strings.Replace(text, old, with, 1) }
	}
	for name, write := range map[string]func(string) string{
		"UTF-16":              wide(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16, big-endian":  wide(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
		"UTF-16 with no mark": wide(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)),
		"UTF-32":              wide(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
		"Latin-1 in a text":   replace("<To>a", "<To>M\xfcnchen"),
		"Latin-1 in a name":   replace("<To>a</To>", "<Empf\xe4nger>a</Empf\xe4nger>"),
		"a control character": replace("<To>a", "<To>\x1b"),
		"XML 1.1":             replace(`"1.0"`, `"1.1"`),
		"after a warning":     replace("", "Warning: deprecated\n"),
	} {
		checkResponses(t, profile.Generic(), []response{
			{"a fault: " + name, 200, "", write(soap(soap11, `<s:Fault><faultcode>s:Server</faultcode></s:Fault>`)), unknown("")},
			{"a result: " + name, 200, "", write(soap(soap11, `<PayResponse><Id>7</Id></PayResponse>`)), success()},
			{"no result: " + name, 200, "", write(soap(soap11, "")), success()},
		})
	}
	utf16 := wide(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM))
	checkResponses(t, profile.Generic(), []response{
		{"a JSON error", 200, "", utf16(`{"error":"busy"}`), unknown("busy")},
		{"a JSON result", 200, "", utf16(`{"id":7}`), success()},
	})
}

func TestAnEnvelopeThatCannotBeReadIsNoSuccess(t *testing.T) {
	const labelled = "Content-Type: application/soap+xml"
	paid := soap(soap11, `<PayResponse><Id>7</Id></PayResponse>`)
	upTo := func(text string) string {
		before, _, _ := strings.Cut(paid, text)
		return before
	}
	checkResponses(t, profile.Generic(), []response{
		{"cut in its first tag", 200, "", upTo("xmlsoap"), unknown("")},
		{"cut in its header", 200, "", upTo("</To>"), unknown("")},
		{"cut before its answer", 200, "", upTo("<PayResponse>"), unknown("")},
		{"cut inside its answer", 200, "", upTo("</Id>"), success()},
		{"a broken header", 200, "", strings.Replace(paid, "<To>a", "<To>a < b", 1), unknown("")},
		{"a header that never ends", 200, "", strings.Replace(paid, "</s:Header>", "", 1), unknown("")},
		{"a very long header", 200, "", strings.Replace(paid, "<To>", strings.Repeat("<a/>", 10_000)+"<To>", 1), unknown("")},
		{"in EBCDIC", 200, labelled, "\x4c\x6f\xa7\x94", unknown("")},
		{"still compressed", 200, labelled + "\nContent-Encoding: compress", "", unknown("")},
		{"a message with no answer", 202, labelled, "", success()},
		{"a resource by that name", 200, "", `<Envelope><Id>7</Id><Pages>`, success()},
	})
}

func TestAFailedMutationIsFoundInANamespace(t *testing.T) {
	for data, want := range map[string]profile.Verdict{
		`{"orders":{"create":null}}`:                                unknown(""),
		`{"shop":{"orders":{"__typename":"Orders","create":null}}}`: unknown(""),
		`{"create":{"clientMutationId":"a","order":null}}`:          unknown(""),
		`{"create":{"orders":[null],"userErrors":[]}}`:              unknown(""),
		`{"orders":{"create":null,"cancel":{"id":1}}}`:              partial(),
		`{"orders":{"create":null},"users":{"add":{"id":1}}}`:       partial(),
		`{"orders":{"create":{"id":1,"receipt":null}}}`:             success(),
		`{"orders":{"create":{"id":1,"receipt":{"url":null}}}}`:     success(),
	} {
		checkResponses(t, profile.Generic(), []response{
			{data, 200, "", `{"data":` + data + `,"errors":[{"message":"denied"}]}`, want},
			{data + " with no errors", 200, "", `{"data":` + data + `}`, success()},
		})
	}
}

func TestAnXMLResourceThatMentionsAFaultIsASuccess(t *testing.T) {
	for _, body := range []string{
		`<Ticket><Id>7</Id><Fault>Leak</Fault></Ticket>`,
		`<Job><Error><Code>E1</Code></Error></Job>`,
		`<TwilioResponse><Message><Sid>SM1</Sid><ErrorCode/></Message></TwilioResponse>`,
		`<Fault><Id>7</Id><Kind>Leak</Kind></Fault>`,
		`<error id="7"><title>A crash report</title></error>`,
		`<errors/>`,
		`<error><code>0</code></error>`,
		soap(soap11, `<ReportResponse><Fault>Leak</Fault></ReportResponse>`),
		soap(soap11, `<m:Fault xmlns:m="urn:repairs"><m:Kind>Leak</m:Kind></m:Fault>`),
		`<methodResponse><params><param><value><string>fault</string></value></param></params></methodResponse>`,
		`</stray>`,
	} {
		checkResponses(t, profile.Generic(), []response{{body, 200, "", body, success()}})
	}
}

func TestAGRPCStatusIsNoSuccess(t *testing.T) {
	const (
		web     = "Content-Type: application/grpc-web+proto"
		message = "\x00\x00\x00\x00\x02\x08\x01"
		failed  = "\x80\x00\x00\x00\x11grpc-status: 14\r\n"
		passed  = "\x80\x00\x00\x00\x0fgrpc-status:0\r\n"
	)
	encode := func(frame string) string { return base64.StdEncoding.EncodeToString([]byte(frame)) }
	checkResponses(t, profile.Generic(), []response{
		{"in a header", 200, "Grpc-Status: 13", "", unknown("")},
		{"OK in a header", 200, "Grpc-Status: 0", message, success()},
		{"in a frame", 200, web, message + failed, unknown("")},
		{"OK in a frame", 200, web, message + passed, success()},
		{"in base64", 200, "Content-Type: application/grpc-web-text", encode(message) + encode(failed), unknown("")},
		{"a length past the end", 200, web, "\x00\xff\xff\xff\xff", success()},
		{"in JSON", 200, "", `{"code":14,"message":"unavailable","details":[]}`, unknown("14")},
		{"another API's code", 200, "", `{"code":1,"message":"created"}`, success()},
	})
}

func TestJSONRPCRefusesACallThatItDidNotRun(t *testing.T) {
	answer := func(code string) string {
		return `{"jsonrpc":"2.0","id":7,"error":{"code":` + code + `,"message":"x"}}`
	}
	for _, code := range []string{"-32700", "-32600", "-32601", "-32602"} {
		checkResponses(t, profile.Generic(), []response{
			{"alone", 200, "", answer(code), refused(code)},
			{"in a batch, whose notifications may have run", 200, "", "[" + answer(code) + "]", unknown(code)},
			{"not JSON-RPC", 200, "", `{"error":{"code":` + code + `}}`, unknown(code)},
		})
	}
	for _, code := range []string{"-32603", "-32000", "-326001", "7"} {
		checkResponses(t, profile.Generic(), []response{{"it may have run", 200, "", answer(code), unknown(code)}})
	}
}

func TestAnErrorWithNothingMadeIsNoSuccess(t *testing.T) {
	for _, body := range []string{
		`{"id":null,"success":false,"errors":["x"]}`,
		`{"id":"","error":"x"}`,
		`{"errors":true,"messages":["x"]}`,
		`{"success":0,"errors":["x"]}`,
		`{"success":fal`,
		`{"order_id":null,"success":false}`,
		`{"id":"001","success":false,"errors":["x"]}`,
		`{"ok":false,"error":"x","channel":"C1"}`,
	} {
		checkResponses(t, profile.Generic(), []response{{body, 200, "", body, unknown(codeIn(body))}})
	}
	const testRun = `{"id":7,"suite":"api","success":false,"error":"timeout"}`
	checkResponses(t, profile.Generic(), []response{{"a resource that says both", 201, "", testRun, success()}})
}

// codeIn returns the code that would be reported for a body under an error's status.
func codeIn(body string) string {
	return profile.Generic().Classify(http.StatusForbidden, nil, []byte(body)).Code
}

func TestASentenceUnder201Or202IsNoPage(t *testing.T) {
	sent := parseHeader("Content-Type: application/json")
	labelled := parseHeader("Content-Type: text/html; charset=utf-8")
	for body, want := range map[string]profile.Verdict{
		"User created":                  success(),
		"Created Ada <ada@example.com>": success(),
		"<p>Sign in":                    unknown(""),
		"Please <a>sign in</a>":         unknown(""),
	} {
		for _, status := range []int{http.StatusCreated, http.StatusAccepted} {
			if got := profile.Generic().ClassifyReply(sent, status, labelled, []byte(body)); got != want {
				t.Errorf("%d %q: got %+v, want %+v", status, body, got, want)
			}
		}
	}
}
