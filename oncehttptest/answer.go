package oncehttptest

import (
	"encoding/json"
	"net/http"
	"strconv"
)

// object is a JSON object.
type object map[string]any

// A problem is an error before a dialect has put it in its envelope.
type problem struct {
	status  int
	code    string
	message string
	field   string // the input at fault, for the envelopes that name it
}

// An answer is a response, kept apart from the connection so that it can be
// stored, replayed or lost.
type answer struct {
	status   int
	body     []byte
	replayed bool
}

func jsonAnswer(status int, body object) answer {
	b, err := json.Marshal(body)
	if err != nil {
		panic("oncehttptest: " + err.Error()) // the sandbox built the body itself
	}
	return answer{status: status, body: b}
}

func (ru *rules) refuse(p problem) answer { return jsonAnswer(p.status, ru.envelope(p)) }

// replay returns what a stored answer looks like the second time.
func (ru *rules) replay(method string, stored answer) answer {
	stored.replayed = true
	deleted := method == http.MethodDelete && isSuccess(stored.status)
	switch {
	case ru.replayDeleted != 0 && deleted:
		stored.status = ru.replayDeleted
		stored.body = nil
	case ru.replayCreated != 0 && stored.status == http.StatusCreated:
		stored.status = ru.replayCreated
	}
	return stored
}

// writeHeader announces the whole of ans, whatever part of its body follows.
func (ru *rules) writeHeader(w http.ResponseWriter, r *http.Request, ans answer) {
	h := w.Header()
	if len(ans.body) > 0 {
		h.Set("Content-Type", "application/json")
		h.Set("Content-Length", strconv.Itoa(len(ans.body)))
	}
	key := r.Header.Get(keyHeader)
	honoured := key != "" && ru.keyed(r.Method, r.URL.Path)
	if ru.echoKey && honoured {
		h.Set(keyHeader, key)
	}
	if ans.replayed {
		for _, name := range ru.replayHeaders {
			h.Set(name, "true")
		}
	}
	w.WriteHeader(ans.status)
}

func (ru *rules) write(w http.ResponseWriter, r *http.Request, ans answer) {
	ru.writeHeader(w, r, ans)
	_, _ = w.Write(ans.body) // a client that has gone changes nothing
}

// writeCut sends the first half of the body and hangs up.
func (ru *rules) writeCut(w http.ResponseWriter, r *http.Request, ans answer) {
	if len(ans.body) > 0 {
		ru.writeHeader(w, r, ans)
		_, _ = w.Write(ans.body[:len(ans.body)/2])
		_ = http.NewResponseController(w).Flush()
	}
	hangUp()
}

// hangUp ends the handler. It closes an HTTP/1.1 connection and resets an
// HTTP/2 stream.
func hangUp() { panic(http.ErrAbortHandler) }
