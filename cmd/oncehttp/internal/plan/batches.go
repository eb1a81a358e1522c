package plan

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
)

const maxBatchBytes = 16 << 20

// Batching is zero when each record is a request of its own.
type Batching struct {
	Size int    // records in a request
	Wrap string // the field that holds them
	ID   string // names the batches, as ID/1, ID/2 and so on
}

func (in *Input) batches(yield func(Job, error) bool) {
	var batch Job // its JSON is the records so far, with commas between
	number := 1
	for single, err := range in.singles {
		switch {
		case err != nil:
			yield(Job{}, err)
			return
		case single.RepeatOf != 0:
			if !yield(single, nil) {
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
			batch.JSON = append(batch.JSON, ',')
			batch.JSON = append(batch.JSON, single.JSON...)
		}
		if len(batch.Members) < in.Batch.Size {
			continue
		}
		if !yield(in.Batch.seal(batch, number), nil) {
			return
		}
		batch = Job{}
		number++
	}
	if batch.Members != nil {
		yield(in.Batch.seal(batch, number), nil)
	}
}

// seal names a batch, and wraps its records.
func (b Batching) seal(batch Job, number int) Job {
	wrap, _ := json.Marshal(b.Wrap) // a string always encodes
	batch.Batch = number
	batch.Name = fmt.Sprintf("%s/%d", b.ID, number)
	batch.JSON = fmt.Appendf(nil, "{%s:[%s]}", wrap, batch.JSON)
	return batch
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
