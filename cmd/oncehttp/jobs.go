package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"net/http"
	"slices"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/records"
)

const maxBatchBytes = 16 << 20

// batching is zero when each record is a request of its own.
type batching struct {
	size     int
	wrap, id string
}

// A job is one request and the records in it, or one record that repeats another.
type job struct {
	members  []member
	repeatOf int // the line of the original
	batch    int // from 1; zero without batches
	name     string
	url      string
	shownURL string
	body     []byte
}

type member struct {
	line int
	id   string
}

func (j job) call() call {
	body := io.NewSectionReader(bytes.NewReader(j.body), 0, int64(len(j.body)))
	return call{method: http.MethodPost, url: j.url, name: j.name, contentType: "application/json", body: body}
}

// jobs reads the input again, and stops after the first error.
func (in *input) jobs() iter.Seq2[job, error] {
	if in.batch.size == 0 {
		return in.singles
	}
	return in.batches
}

func (in *input) singles(yield func(job, error) bool) {
	index, shown := 0, in.url.Redacted()
	for rec, err := range in.file.All() {
		if err != nil {
			yield(job{}, err)
			return
		}
		// These passed the check, on the same bytes.
		id, _ := in.id(rec)
		url, _ := in.url.Fill(rec.Text)
		shownURL, _ := shown.Fill(rec.Text)
		j := job{members: []member{{rec.Line, id}}, repeatOf: int(in.repeatOf[index]), name: id, url: url, shownURL: shownURL, body: rec.JSON}
		if index++; !yield(j, nil) {
			return
		}
	}
}

func (in *input) batches(yield func(job, error) bool) {
	wrap, _ := json.Marshal(in.batch.wrap) // a string always encodes
	var batch job
	number := 0
	flush := func() bool {
		number++
		batch.batch, batch.name = number, fmt.Sprintf("%s/%d", in.batch.id, number)
		batch.body = slices.Concat([]byte("{"), wrap, []byte(":["), batch.body, []byte("]}"))
		return yield(batch, nil)
	}
	for single, err := range in.singles {
		switch {
		case err != nil || single.repeatOf != 0:
			if !yield(single, err) || err != nil {
				return
			}
			continue
		case batch.members == nil:
			batch = single
		case len(batch.body)+len(single.body) > maxBatchBytes:
			cause := fmt.Sprintf("the batch that starts here is larger than the limit of %d MiB; lower --batch", maxBatchBytes>>20)
			yield(job{}, &records.Error{Line: batch.members[0].line, Cause: cause})
			return
		default:
			batch.members = append(batch.members, single.members...)
			batch.body = append(append(batch.body, ','), single.body...)
		}
		if len(batch.members) == in.batch.size {
			if !flush() {
				return
			}
			batch = job{}
		}
	}
	if batch.members != nil {
		flush()
	}
}

func (in *input) checkBatchSizes() error {
	if in.batch.size > 0 {
		for _, err := range in.batches {
			if err != nil {
				return err
			}
		}
	}
	return nil
}
