package rules

import (
	"testing"

	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store"
)

func TestWhatAStateAllows(t *testing.T) {
	type change func(*Situation)
	var (
		changed     change = func(s *Situation) { s.SameRequest = false }
		stranger    change = func(s *Situation) { s.SameCaller = false }
		late        change = func(s *Situation) { s.InWindow = false }
		unprotected change = func(s *Situation) { s.Protected, s.InWindow = false, false }
		bodiless    change = func(s *Situation) { s.Response = KeptNothing }
		held        change = func(s *Situation) { s.Held = true }
		contested   change = func(s *Situation) { s.KeyFate = KeyContested }
		correctable change = func(s *Situation) { s.Doubt, s.Reuse = RetryRefused, ReuseMarked }
		searchable  change = func(s *Situation) { s.CanLookUp = true }
		owed        change = func(s *Situation) { s.Doubt = NoDoubt }
		abandoned   change = func(s *Situation) { s.Abandoned = true }
		noProfile   change = func(s *Situation) { s.Trust = Assumed }
		otherHeader change = func(s *Situation) { s.CustomDiffers = true }
		unsendable  change = func(s *Situation) { s.OnlyLooks = true }
		stuck       change = func(s *Situation) { s.KeyFate, s.LastReplayed = KeyStuck, true }
	)
	for _, row := range []struct {
		state store.State
		but   []change
		want  Decision
	}{
		{store.Pending, nil, Resend},
		{store.Pending, []change{stranger}, Resend},
		{store.Pending, []change{late}, RefuseExpired},
		{store.Pending, []change{unprotected}, RefuseUnprotected},
		{store.Pending, []change{changed}, RefuseConflict},
		{store.Pending, []change{held}, Wait},
		{store.Pending, []change{held, unprotected}, Wait},
		{store.Pending, []change{held, changed}, RefuseConflict},
		{store.Pending, []change{correctable}, Resend},
		{store.Pending, []change{correctable, changed}, Correct},
		{store.Pending, []change{correctable, changed, held}, Wait},
		{store.Pending, []change{correctable, changed, late}, RefuseConflict},
		{store.Pending, []change{stuck}, Resend},
		{store.Pending, []change{searchable}, Resend},
		{store.Pending, []change{searchable, stuck}, LookUp},
		{store.Pending, []change{searchable, late}, LookUp},
		{store.Pending, []change{searchable, unprotected}, LookUp},
		{store.Pending, []change{searchable, unprotected, held}, Wait},
		{store.Pending, []change{searchable, unprotected, changed}, RefuseConflict},
		{store.Pending, []change{searchable, unsendable}, LookUp},
		{store.Pending, []change{noProfile}, Resend},
		{store.Pending, []change{owed, unprotected}, Reopen},
		{store.Pending, []change{owed, unprotected, stranger}, RefuseUnprotected},
		{store.Pending, []change{abandoned}, RefuseAbandoned},
		{store.Pending, []change{abandoned, correctable, changed}, RefuseAbandoned},
		{store.Pending, []change{abandoned, searchable}, LookUp},
		{store.Pending, []change{abandoned, searchable, held}, RefuseAbandoned},

		{store.Done, []change{abandoned}, Answer},
		{store.Done, []change{noProfile, bodiless}, Answer},
		{store.Done, []change{noProfile, stranger}, RefuseUnprotected},
		{store.Done, []change{otherHeader}, FetchReplay},
		{store.Done, []change{otherHeader, late}, Answer},
		{store.Done, []change{searchable, stranger, late}, RefuseExpired},
		{store.Done, nil, Answer},
		{store.Done, []change{late}, Answer},
		{store.Done, []change{held}, Answer},
		{store.Done, []change{changed}, RefuseConflict},
		{store.Done, []change{bodiless}, FetchReplay},
		{store.Done, []change{bodiless, late}, Answer},
		{store.Done, []change{bodiless, unprotected}, Answer},
		{store.Done, []change{stranger}, FetchReplay},
		{store.Done, []change{stranger, held}, Wait},
		{store.Done, []change{stranger, late}, RefuseExpired},
		{store.Done, []change{stranger, unprotected}, RefuseUnprotected},
		{store.Done, []change{stranger, changed}, RefuseConflict},

		{store.Rejected, nil, Start},
		{store.Rejected, []change{abandoned}, RefuseAbandoned},
		{store.Rejected, []change{changed, stranger, late}, Start},
		{store.Rejected, []change{contested, changed}, Start},
		{store.Rejected, []change{contested, late}, RefuseConflict},
	} {
		s := Situation{Response: KeptWhole, SameRequest: true, SameAction: true, SameCaller: true, Protected: true, InWindow: true}
		s.State = row.state
		if row.state == store.Pending {
			s.Doubt = Unanswered
		}
		for _, apply := range row.but {
			apply(&s)
		}
		if got := Decide(s); got != row.want {
			t.Errorf("Decide(%+v) = %d, want %d", s, got, row.want)
		}
	}
}

func TestWhatAnAttemptProves(t *testing.T) {
	answered := func(status int, meaning profile.Meaning) Evidence {
		return Evidence{1, status, profile.Verdict{Meaning: meaning}}
	}
	for _, row := range []struct {
		Evidence
		atFirst, afterDoubt store.State
	}{
		{Evidence{}, store.Rejected, store.Pending},
		{Evidence{Arrived: 1}, store.Pending, store.Pending},
		{answered(201, profile.Success), store.Done, store.Done},
		{answered(503, profile.Unknown), store.Pending, store.Pending},
		{answered(400, profile.Refused), store.Rejected, store.Pending},
		{answered(402, profile.Refused), store.Rejected, store.Pending},
		{answered(422, profile.Refused), store.Rejected, store.Pending},
		{Evidence{1, 422, profile.Verdict{Meaning: profile.Refused, AfterKey: true}}, store.Rejected, store.Rejected},
		{Evidence{1, 200, profile.Verdict{Meaning: profile.Refused, Retry: true, AfterKey: true}}, store.Rejected, store.Pending},
		{answered(401, profile.Refused), store.Rejected, store.Pending},
		{answered(409, profile.Refused), store.Rejected, store.Pending},
		{answered(307, profile.Refused), store.Rejected, store.Pending},
		{answered(422, profile.InProgress), store.Pending, store.Pending},
		{answered(422, profile.KeyReused), store.Rejected, store.Pending},
		{Evidence{1, 400, profile.Verdict{Meaning: profile.Refused, Retry: true}}, store.Rejected, store.Pending},
		{Evidence{1, 409, profile.Verdict{Meaning: profile.Refused, Replayed: true}}, store.Rejected, store.Rejected},
		{Evidence{1, 500, profile.Verdict{Meaning: profile.Unknown, Replayed: true}}, store.Pending, store.Pending},
		{Evidence{2, 401, profile.Verdict{Meaning: profile.Refused}}, store.Pending, store.Pending},
	} {
		for before, want := range map[store.State]store.State{store.Rejected: row.atFirst, store.Pending: row.afterDoubt, store.Done: store.Done} {
			if got := After(before, row.Evidence); got != want {
				t.Errorf("After(%s, %+v) = %s, want %s", before, row.Evidence, got, want)
			}
		}
	}
}
