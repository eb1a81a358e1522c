package profile_test

import (
	"encoding/base64"
	"net/http"
	"testing"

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
