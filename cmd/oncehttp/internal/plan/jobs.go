package plan

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"net/http"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/shape"
)

// A Job is one request and the records in it, or one record that repeats another.
type Job struct {
	Members  []Member
	RepeatOf int    // the line of the original
	Batch    int    // from 1; zero without batches
	Name     string // of the operation; empty if its content names it
	URL      string
	JSON     []byte
	Parts    []request.Part
}

// A Member is a record in a job. Its Copy is 2 for the second of identical records
// that are all to be sent, and so on.
type Member struct {
	shape.Record
	ID string
}

// Jobs reads the input again, and stops after the first error.
func (in *Input) Jobs() iter.Seq2[Job, error] {
	if in.Batch.Size == 0 {
		return in.singles
	}
	return in.batches
}

func (in *Input) job(rec shape.Record) (Job, error) {
	name, err := in.ID.Of(rec.Text)
	if err != nil {
		return Job{}, err
	}
	j := Job{Members: []Member{{Record: rec, ID: name}}, Name: name, URL: in.fixedURL, JSON: rec.JSON}
	if j.URL == "" {
		j.URL, err = in.URL.Fill(rec.Text)
		if err != nil {
			return Job{}, err
		}
	}
	if in.upload != nil {
		j.Parts, err = in.upload.Fill(rec.Text)
	}
	return j, err
}

func (in *Input) singles(yield func(Job, error) bool) {
	for rec, err := range in.File.All() {
		if err != nil {
			yield(Job{}, err)
			return
		}
		j, err := in.job(rec)
		if err != nil {
			yield(Job{}, err)
			return
		}
		in.markRepeat(&j)
		if !yield(j, nil) {
			return
		}
	}
}

// markRepeat leaves the first of identical records to be named by its content, so
// that it is one operation whether or not the others are sent.
func (in *Input) markRepeat(j *Job) {
	m := &j.Members[0]
	switch {
	case m.Copy > 0:
		// A rejects file has said which copy it is.
	case in.SendRepeats:
		m.Copy = int(in.repeats[m.Index])
	default:
		j.RepeatOf = int(in.repeats[m.Index])
	}
	if m.Copy > 0 && j.Name == "" {
		content := in.content(m.Record, m.Digest())
		j.Name = fmt.Sprintf("copy %d of %x", m.Copy, content[:16])
	}
}

// sendsRecord is false for a plain DELETE, since many servers refuse one with a body.
func (in *Input) sendsRecord() bool {
	isPlainDelete := in.Method == http.MethodDelete && !in.Form && in.Batch.Size == 0
	return in.upload == nil && !isPlainDelete
}

// Call returns a job's request, and a func to call once that is over. It reads the
// job's files.
func (in *Input) Call(j Job) (call request.Call, release func(), err error) {
	call = request.Call{Method: in.Method, URL: j.URL, Name: j.Name, WantsJSON: true}
	release = func() {}
	switch {
	case in.upload != nil:
		form, contentType, err := in.upload.Build(j.Parts)
		if err != nil {
			return call, release, err
		}
		call.Body = form.Open()
		call.ContentType = contentType
		release = func() { form.Close() }
	case in.Form:
		var form []byte
		form, err = request.Form(j.JSON)
		call.Body = sectionOf(form)
		call.ContentType = request.FormType
	case in.sendsRecord():
		call = j.JSONCall(in.Method)
	}
	return call, release, err
}

// JSONCall returns the job as a request with a JSON body.
func (j Job) JSONCall(method string) request.Call {
	return request.Call{Method: method, URL: j.URL, Name: j.Name, ContentType: "application/json", Body: sectionOf(j.JSON)}
}

func sectionOf(data []byte) *io.SectionReader {
	return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))
}

// ShownURL is a job's URL without the query values that were typed into it.
func (in *Input) ShownURL(j Job) string {
	url, _ := in.URL.Redacted().Fill(j.Members[0].Text) // it passed the check
	return url
}

// Shown is a job's body for a dry run: JSON as it is, a form as a string, and parts
// as a list in the notation of -F.
func (in *Input) Shown(j Job) json.RawMessage {
	switch {
	case in.upload != nil:
		return shape.Marshal(j.Parts)
	case in.Form:
		form, _ := request.Form(j.JSON) // it passed the check
		return shape.Marshal(string(form))
	case in.sendsRecord():
		return j.JSON
	}
	return nil
}
