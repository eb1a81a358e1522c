package send

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"maps"
	"slices"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
)

// A queue orders what one run sends. But a later record may not be sent by this run at
// all: it may be done already, or repeat an earlier one. It must still have the last word.

// surveyOrder finds the done records that follow others for the same URL. It refuses an
// input whose last word on a URL is a repeat, and so would not be sent. It leaves alone
// a URL such as /shops/{shop}/stock, whose records may be about different resources.
func (r *Run) surveyOrder(ctx context.Context) error {
	if r.order == nil || !r.order.pathIsResource {
		return nil
	}
	// URLs and bodies are known by a hash, since an input may have millions.
	seed := maphash.MakeSeed()
	lastBody := map[uint64]uint64{}
	unheard := map[uint64]plan.Job{}
	for j, err := range r.input.Jobs() {
		if err != nil {
			return err
		}
		url := maphash.String(seed, j.URL)
		body := maphash.Bytes(seed, j.JSON)
		earlier, follows := lastBody[url]
		delete(unheard, url)
		switch {
		case j.RepeatOf == 0:
			lastBody[url] = body
			if follows && r.isDone(ctx, j) {
				r.order.lastDone[j.URL] = j.Members[0].Index
			}
		case body != earlier:
			unheard[url] = j
		}
	}
	if len(unheard) == 0 {
		return nil
	}
	byPlace := func(a, b plan.Job) int { return a.Members[0].Index - b.Members[0].Index }
	first := slices.MinFunc(slices.Collect(maps.Values(unheard)), byPlace)
	cure := "pass --repeats send"
	if r.input.IDField != "" {
		cure = "give it an ID of its own"
	}
	return fmt.Errorf("line %d repeats line %d, so it would not be sent, and a record between them would have the last word on their URL; %s",
		first.Members[0].Line, first.RepeatOf, cure)
}

// isDone leaves any error for the job's own call to meet.
func (r *Run) isDone(ctx context.Context, j plan.Job) bool {
	call, release, err := r.input.Call(j)
	if err != nil {
		return false
	}
	defer release()
	f := r.client.Preview(ctx, call)
	return f.Before.Done && !f.WillSend()
}

// checkOvertaken refuses a pending write that a later one has gone before, from this input or
// from another run. Where the URL names no resource, the later one may well be about another.
func (r *Run) checkOvertaken(ctx context.Context, j plan.Job, f outcome.Facts) outcome.Facts {
	resends := f.WillSend() && f.Before.InDoubt
	if r.order == nil || !r.order.namesResource || !resends {
		return f
	}
	op, err := r.client.Journal.Get(ctx, f.Before.ID)
	switch {
	case errors.Is(err, oncehttp.ErrJournal):
		f.Err = err
	case op.Skip == oncehttp.SkipOvertaken, r.comesBeforeADoneRecord(j):
		f.Err = outcome.ErrOvertaken
		f.MayRetry = false
	}
	return f
}

func (r *Run) comesBeforeADoneRecord(j plan.Job) bool {
	return r.order.lastDone[j.URL] > j.Members[0].Index
}
