package agenda_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oncehttp/oncehttp/internal/agenda"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/store"
)

func TestTheUrgentComeFirstAndAPauseIsKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start, errGone := time.Now(), errors.New("gone")
		var worked []byte
		err := agenda.Agenda{
			Workers: 1, Interval: time.Second, MaxPause: time.Minute,
			List: func(context.Context) ([]agenda.Item, error) {
				if time.Since(start) >= 90*time.Minute {
					return nil, errGone
				}
				return []agenda.Item{{ID: store.ID{'b'}, Due: start.Add(time.Hour)}, {ID: store.ID{'a'}, Due: start}}, nil
			},
			Work: func(_ context.Context, id store.ID) time.Duration {
				worked = append(worked, id[0])
				return time.Hour
			},
		}.Run(t.Context())
		rig.Equal(t, "the error", err, errGone)
		rig.Equal(t, "the work", string(worked), "abab")
	})
}
