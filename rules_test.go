package oncehttp

import (
	"testing"

	"github.com/oncehttp/oncehttp/profile"
)

func TestWhatAStateAllows(t *testing.T) {
	type change func(*situation)
	var (
		changed     change = func(s *situation) { s.sameRequest = false }
		stranger    change = func(s *situation) { s.sameCaller = false }
		late        change = func(s *situation) { s.inWindow = false }
		unprotected change = func(s *situation) { s.protected, s.inWindow = false, false }
		bodiless    change = func(s *situation) { s.answerable = false }
		held        change = func(s *situation) { s.held = true }
		contested   change = func(s *situation) { s.contested = true }
	)
	for _, row := range []struct {
		state State
		but   []change
		want  action
	}{
		{Pending, nil, resend},
		{Pending, []change{stranger}, resend},
		{Pending, []change{late}, refuseExpired},
		{Pending, []change{unprotected}, refuseUnprotected},
		{Pending, []change{changed}, refuseConflict},
		{Pending, []change{held}, wait},
		{Pending, []change{held, unprotected}, wait},
		{Pending, []change{held, changed}, refuseConflict},

		{Done, nil, answer},
		{Done, []change{late}, answer},
		{Done, []change{held}, answer},
		{Done, []change{changed}, refuseConflict},
		{Done, []change{bodiless}, ask},
		{Done, []change{bodiless, late}, answer},
		{Done, []change{bodiless, unprotected}, answer},
		{Done, []change{stranger}, ask},
		{Done, []change{stranger, held}, wait},
		{Done, []change{stranger, late}, refuseExpired},
		{Done, []change{stranger, unprotected}, refuseUnprotected},
		{Done, []change{stranger, changed}, refuseConflict},

		{Rejected, nil, start},
		{Rejected, []change{changed, stranger, late}, start},
		{Rejected, []change{contested, changed}, start},
		{Rejected, []change{contested, late}, refuseConflict},
	} {
		s := situation{state: row.state, sameRequest: true, sameCaller: true, protected: true, inWindow: true, answerable: true}
		for _, apply := range row.but {
			apply(&s)
		}
		if got := decide(s); got != row.want {
			t.Errorf("decide(%+v) = %d, want %d", s, got, row.want)
		}
	}
}

func TestWhatAnAttemptProves(t *testing.T) {
	answered := func(status int, meaning profile.Meaning) evidence {
		return evidence{1, status, profile.Verdict{Meaning: meaning}}
	}
	for _, row := range []struct {
		evidence
		atFirst, afterDoubt State
	}{
		{evidence{}, Rejected, Pending},
		{evidence{arrived: 1}, Pending, Pending},
		{answered(201, profile.Success), Done, Done},
		{answered(503, profile.Unknown), Pending, Pending},
		{answered(400, profile.Refused), Rejected, Rejected},
		{answered(402, profile.Refused), Rejected, Rejected},
		{answered(422, profile.Refused), Rejected, Rejected},
		{answered(401, profile.Refused), Rejected, Pending},
		{answered(409, profile.Refused), Rejected, Pending},
		{answered(307, profile.Refused), Rejected, Pending},
		{answered(422, profile.InProgress), Pending, Pending},
		{answered(422, profile.KeyReused), Rejected, Pending},
		{evidence{1, 400, profile.Verdict{Meaning: profile.Refused, Retry: true}}, Rejected, Pending},
		{evidence{1, 409, profile.Verdict{Meaning: profile.Refused, Replayed: true}}, Rejected, Rejected},
		{evidence{1, 500, profile.Verdict{Meaning: profile.Unknown, Replayed: true}}, Pending, Pending},
		{evidence{2, 401, profile.Verdict{Meaning: profile.Refused}}, Pending, Pending},
	} {
		for before, want := range map[State]State{Rejected: row.atFirst, Pending: row.afterDoubt, Done: Done} {
			if got := after(before, row.evidence); got != want {
				t.Errorf("after(%s, %+v) = %s, want %s", before, row.evidence, got, want)
			}
		}
	}
}
