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

// surveyOrder finds the done records that follow others for the same resource. It refuses
// an input whose last word on a resource is a repeat, and so would not be sent.
func (r *Run) surveyOrder(ctx context.Context) error {
	if r.order == nil || !r.order.namesResource {
		return nil
	}
	// Resources are known by a hash, since an input may have millions.
	seed := maphash.MakeSeed()
	lastSent := map[uint64]int{}
	unheard := map[uint64]plan.Job{}
	for j, err := range r.input.Jobs() {
		if err != nil {
			return err
		}
		line := j.Members[0].Line
		resource := r.order.resourceOf(j.URL)
		hash := maphash.String(seed, resource)
		earlier, follows := lastSent[hash]
		delete(unheard, hash)
		switch {
		case j.RepeatOf == 0:
			lastSent[hash] = line
			if follows && r.isDone(ctx, j) {
				r.order.lastDone[resource] = line
			}
		case j.RepeatOf != earlier:
			unheard[hash] = j
		}
	}
	if len(unheard) == 0 {
		return nil
	}
	first := slices.MinFunc(slices.Collect(maps.Values(unheard)), func(a, b plan.Job) int { return a.Members[0].Line - b.Members[0].Line })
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

// checkOvertaken refuses a write that a later one has gone before, from this input or from
// another run. Where the URL names no resource, the later one may well be about another.
func (r *Run) checkOvertaken(ctx context.Context, j plan.Job, f outcome.Facts) outcome.Facts {
	if r.order == nil || !r.order.namesResource || !f.WillSend() {
		return f
	}
	overtaken := r.order.lastDone[r.order.resourceOf(j.URL)] > j.Members[0].Line
	if !overtaken && f.Before.InDoubt {
		op, err := r.client.Journal.Get(ctx, f.Before.ID)
		if errors.Is(err, oncehttp.ErrJournal) {
			f.Err = err
			return f
		}
		overtaken = op.Skip == oncehttp.SkipOvertaken
	}
	if overtaken {
		f.Err = outcome.ErrOvertaken
		f.MayRetry = false
	}
	return f
}
