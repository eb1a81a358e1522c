package oncehttp_test

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestErrorsSayWhatHappenedAndWhatToDo(t *testing.T) {
	s := newSandbox(t, oncehttptest.Generic, h1)
	s.attempts(1)
	s.Inject(oncehttptest.DropAfterCommit)
	const name = "pay\x1b[31m"
	doubt := s.send(name, deal).fails(oncehttp.ErrInDoubt)
	conflict := s.send(name, edited).conflicts()
	s.pass(25 * time.Hour)
	expired := s.send(name, deal).fails(oncehttp.ErrExpired)

	label := `operation "pay\x1b[31m", key "` + doubt.Key + `": `
	equal(t, "in doubt", doubt.Error(), "oncehttp: in doubt: "+label+
		"EOF: the write may have taken effect; repeat the same call to settle it")
	equal(t, "conflict", conflict.Error(), "oncehttp: conflict: "+label+
		"the journal holds a different request for it, so nothing was sent; send the original request, or use a new name if this is a separate write")
	equal(t, "expired", expired.Error(), "oncehttp: expired: "+label+
		"the server may have forgotten the key, so nothing was sent; it may have taken effect; check with the provider, then resolve it in the journal")
	equal(t, "the cause", errors.Is(doubt, io.EOF), true)
	equal(t, "the ID finds it", must(s.journal.Get(t.Context(), doubt.ID)).Name, name)
}

func TestWhichSentinelsAnErrorMatches(t *testing.T) {
	kinds := []error{
		oncehttp.ErrInDoubt, oncehttp.ErrInProgress, oncehttp.ErrExpired,
		oncehttp.ErrInvalidKey, oncehttp.ErrBodyTooLarge, oncehttp.ErrJournal, oncehttp.ErrNotFound,
	}
	for i, kind := range kinds {
		err := &oncehttp.OperationError{Kind: kind}
		for j, target := range kinds {
			equal(t, fmt.Sprintf("%v is %v", kind, target), errors.Is(err, target), i == j || j == 0 && i <= 2)
		}
	}
}

func TestConflictBodyIsBounded(t *testing.T) {
	s := newScript(t, h1, says(409, `{"code":"idempotency_key_reused","message":"`+strings.Repeat("x", 50_000)+`"}`))
	equal(t, "bytes", len(s.send("a", deal).conflicts().Body), 4096)
}
