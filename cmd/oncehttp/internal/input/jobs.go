package input

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"net/http"
	"slices"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/records"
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
	RepeatOf int // the line of the original
	Batch    int // from 1; zero without batches
	Name     string
	URL      string
	ShownURL string
	Body     []byte
}

// A Member is a record in a job.
type Member struct {
	Line int
	ID   string
}

// Call returns the job's request.
func (j Job) Call() client.Call {
	body := io.NewSectionReader(bytes.NewReader(j.Body), 0, int64(len(j.Body)))
	return client.Call{Method: http.MethodPost, URL: j.URL, Name: j.Name, ContentType: "application/json", Body: body}
}

// Jobs reads the input again, and stops after the first error.
func (in *Input) Jobs() iter.Seq2[Job, error] {
	if in.Batch.Size == 0 {
		return in.singles
	}
	return in.batches
}

func (in *Input) singles(yield func(Job, error) bool) {
	index, shown := 0, in.URL.Redacted()
	for rec, err := range in.File.All() {
		if err != nil {
			yield(Job{}, err)
			return
		}
		// These passed the check, on the same bytes.
		id, _ := in.id(rec)
		url, _ := in.URL.Fill(rec.Text)
		shownURL, _ := shown.Fill(rec.Text)
		j := Job{Members: []Member{{rec.Line, id}}, RepeatOf: int(in.repeatOf[index]), Name: id, URL: url, ShownURL: shownURL, Body: rec.JSON}
		if index++; !yield(j, nil) {
			return
		}
	}
}

func (in *Input) batches(yield func(Job, error) bool) {
	wrap, _ := json.Marshal(in.Batch.Wrap) // a string always encodes
	var batch Job
	number := 0
	flush := func() bool {
		number++
		batch.Batch, batch.Name = number, fmt.Sprintf("%s/%d", in.Batch.ID, number)
		batch.Body = slices.Concat([]byte("{"), wrap, []byte(":["), batch.Body, []byte("]}"))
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
		case len(batch.Body)+len(single.Body) > maxBatchBytes:
			cause := fmt.Sprintf("the batch that starts here is larger than the limit of %d MiB; lower --batch", maxBatchBytes>>20)
			yield(Job{}, &records.Error{Line: batch.Members[0].Line, Cause: cause})
			return
		default:
			batch.Members = append(batch.Members, single.Members...)
			batch.Body = append(append(batch.Body, ','), single.Body...)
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

func (in *Input) checkBatchSizes() error {
	if in.Batch.Size > 0 {
		for _, err := range in.batches {
			if err != nil {
				return err
			}
		}
	}
	return nil
}
