package oncehttp_test

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestErrorsSayWhatHappenedAndWhatToDo(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
	s.Attempts(1)
	s.Inject(oncehttptest.DropAfterCommit)
	const name = "pay\x1b[31m"
	doubt := s.Send(name, rig.Deal).Fails(oncehttp.ErrInDoubt)
	conflict := s.Send(name, rig.Edited).Conflicts()
	s.Pass(25 * time.Hour)
	expired := s.Send(name, rig.Deal).Fails(oncehttp.ErrExpired)

	label := `operation "pay\x1b[31m", key "` + doubt.Key + `": `
	rig.Equal(t, "in doubt", doubt.Error(), "oncehttp: in doubt: "+label+
		"EOF: the write may have taken effect; repeat the same call to settle it")
	rig.Equal(t, "conflict", conflict.Error(), "oncehttp: conflict: "+label+
		"the journal holds a different request for it, so nothing was sent; send the original request, or use a new name if this is a separate write")
	rig.Equal(t, "expired", expired.Error(), "oncehttp: expired: "+label+
		"the server may have forgotten the key, so nothing was sent; it may have taken effect; check with the provider, then resolve it in the journal")
	rig.ErrorIs(t, "the cause", doubt, io.EOF)
	rig.Equal(t, "the ID finds it", rig.Must(s.Journal.Get(t.Context(), doubt.ID)).Name, name)
}

func TestWhichSentinelsAnErrorMatches(t *testing.T) {
	kinds := []error{
		oncehttp.ErrInDoubt, oncehttp.ErrInProgress, oncehttp.ErrExpired,
		oncehttp.ErrInvalidKey, oncehttp.ErrBodyTooLarge, oncehttp.ErrJournal, oncehttp.ErrNotFound,
	}
	for i, kind := range kinds {
		err := &oncehttp.OperationError{Kind: kind}
		for j, target := range kinds {
			rig.Equal(t, fmt.Sprintf("%v is %v", kind, target), errors.Is(err, target), i == j || j == 0 && i <= 2)
		}
	}
}

func TestConflictBodyIsBounded(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(409, `{"code":"idempotency_key_reused","message":"`+strings.Repeat("x", 50_000)+`"}`))
	rig.Equal(t, "bytes", len(s.Send("a", rig.Deal).Conflicts().Body), 4096)
}
