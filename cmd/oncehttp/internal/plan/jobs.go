package plan

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"net/http"
	"slices"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/shape"
)

const maxBatchBytes = 16 << 20

// Batching is zero when each record is a request of its own.
type Batching struct {
	Size     int
	Wrap, ID string
}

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

func (in *Input) job(rec shape.Record) (j Job, err error) {
	if j.Name, err = in.ID.Of(rec.Text); err != nil {
		return j, err
	}
	if j.URL = in.fixedURL; j.URL == "" {
		if j.URL, err = in.URL.Fill(rec.Text); err != nil {
			return j, err
		}
	}
	j.Members, j.JSON = []Member{{rec, j.Name}}, rec.JSON
	if in.upload != nil {
		j.Parts, err = in.upload.Fill(rec.Text)
	}
	return j, err
}

func (in *Input) singles(yield func(Job, error) bool) {
	for rec, err := range in.File.All() {
		var j Job
		if err == nil {
			j, err = in.job(rec)
		}
		if err == nil {
			in.markRepeat(&j)
		}
		if !yield(j, err) || err != nil {
			return
		}
	}
}

// markRepeat leaves the first of identical records to be named by its content, so
// that it is one operation whether or not the others are sent.
func (in *Input) markRepeat(j *Job) {
	m := &j.Members[0]
	if n := int(in.repeats[m.Index]); in.SendRepeats {
		m.Copy = cmp.Or(m.Copy, n)
	} else if m.Copy == 0 {
		j.RepeatOf = n
	}
	if m.Copy > 0 && j.Name == "" {
		content := in.content(m.Record, m.Digest())
		j.Name = fmt.Sprintf("copy %d of %x", m.Copy, content[:16])
	}
}

func (in *Input) batches(yield func(Job, error) bool) {
	wrap, _ := json.Marshal(in.Batch.Wrap) // a string always encodes
	var batch Job
	number := 0
	flush := func() bool {
		number++
		batch.Batch, batch.Name = number, fmt.Sprintf("%s/%d", in.Batch.ID, number)
		batch.JSON = slices.Concat([]byte("{"), wrap, []byte(":["), batch.JSON, []byte("]}"))
		return yield(batch, nil)
	}
	for single, err := range in.singles {
		switch {
		case err != nil || single.RepeatOf != 0:
			if !yield(single, err) || err != nil {
				return
			}
			continue
		case batch.Members == nil:
			batch = single
			batch.JSON = slices.Clone(single.JSON)
		case len(batch.JSON)+len(single.JSON) > maxBatchBytes:
			cause := fmt.Sprintf("the batch that starts here is larger than the limit of %d MiB; lower --batch", maxBatchBytes>>20)
			yield(Job{}, &read.Error{Line: batch.Members[0].Line, Cause: cause})
			return
		default:
			batch.Members = append(batch.Members, single.Members...)
			batch.JSON = append(append(batch.JSON, ','), single.JSON...)
		}
		if len(batch.Members) == in.Batch.Size {
			if !flush() {
				return
			}
			batch = Job{}
		}
	}
	if batch.Members != nil {
		flush()
	}
}

func (in *Input) checkBatches() error {
	if in.Batch.Size == 0 {
		return nil
	}
	for j, err := range in.batches {
		if err != nil {
			return err
		}
		if _, _, err := in.Call(j); err != nil { // a batch has no files to release
			return &read.Error{Line: j.Members[0].Line, Cause: "in the batch that starts here, " + err.Error()}
		}
	}
	return nil
}

// sendsRecord is false for a plain DELETE, since many servers refuse one with a body.
func (in *Input) sendsRecord() bool {
	return in.upload == nil && (in.Method != http.MethodDelete || in.Form || in.Batch.Size > 0)
}

// Call returns a job's request, and a func to call once that is over. It reads the
// job's files.
func (in *Input) Call(j Job) (call request.Call, release func(), err error) {
	call, release = request.Call{Method: in.Method, URL: j.URL, Name: j.Name, WantsJSON: true}, func() {}
	switch {
	case in.upload != nil:
		form, contentType, err := in.upload.Build(j.Parts)
		if err != nil {
			return call, release, err
		}
		call.Body, call.ContentType, release = form.Open(), contentType, func() { form.Close() }
	case in.Form:
		var form []byte
		form, err = request.Form(j.JSON)
		call.Body, call.ContentType = sectionOf(form), request.FormType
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
