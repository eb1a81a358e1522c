package oncehttptest

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"io"
	"net/http"
	"strconv"
	"time"
)

// What stands between a client and an API answers in its own shape, whatever
// the dialect.
const (
	sessionExpiredBody = `{"code":"session_expired"}`
	accountFrozenBody  = `{"message":"This account is frozen until its bill is paid."}`
	throttledBody      = `{"errors":[{"message":"Throttled","extensions":{"code":"THROTTLED"}}]}`
	rateLimitBody      = `{"message":"The rate limit was exceeded."}`
	signInBody         = `<!DOCTYPE html>
<html lang="en"><head><title>Sign in</title></head>
<body><form method="post" action="/login"><input name="user"><button>Sign in</button></form></body></html>
`
	soapFaultBody = `<?xml version="1.0" encoding="utf-8"?>
<soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/"><soap:Body><soap:Fault>
<faultcode>soap:Server</faultcode><faultstring>The back end did not answer.</faultstring>
</soap:Fault></soap:Body></soap:Envelope>
`
	statusClientClosed = 499
)

// intercept answers in the API's place.
func intercept(w http.ResponseWriter, status int, contentType, body string) {
	w.Header().Set("Content-Type", contentType)
	w.WriteHeader(status)
	_, _ = io.WriteString(w, body) // a client that has gone changes nothing
}

func writeSOAPFault(w http.ResponseWriter) {
	intercept(w, http.StatusOK, "text/xml; charset=utf-8", soapFaultBody)
}

// asPartialBulk returns a success as the first of two items, of which the second failed.
func asPartialBulk(ans answer) answer {
	if !isSuccess(ans.status) || len(ans.body) == 0 {
		return ans
	}
	made := object{"status": http.StatusCreated, "resource": json.RawMessage(ans.body)}
	failed := object{"status": http.StatusBadRequest, "error": object{"type": "invalid_item"}}
	items := []object{{"create": made}, {"create": failed}}
	ans.body = jsonAnswer(ans.status, object{"errors": true, "items": items}).body
	return ans
}

// SetRetryAfter sets the wait that ThrottleIn403 asks for, which is rounded up
// to whole seconds. The default is one second; zero keeps a long test quick.
// The wait is not enforced.
func (a *API) SetRetryAfter(d time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.retryAfter = max(d, 0)
}

func (a *API) throttle(w http.ResponseWriter) {
	a.mu.Lock()
	seconds := (a.retryAfter + time.Second - 1) / time.Second
	a.mu.Unlock()
	w.Header().Set("Retry-After", strconv.FormatInt(int64(seconds), 10))
	intercept(w, http.StatusForbidden, "application/json", rateLimitBody)
}

func (ru *rules) writeCompressed(w http.ResponseWriter, r *http.Request, ans answer) {
	if len(ans.body) > 0 {
		var packed bytes.Buffer
		z := gzip.NewWriter(&packed)
		_, _ = z.Write(ans.body) // a bytes.Buffer never fails
		_ = z.Close()
		ans.body = packed.Bytes()
		w.Header().Set("Content-Encoding", "gzip")
	}
	ru.write(w, r, ans)
}
