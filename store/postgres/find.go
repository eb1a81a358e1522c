package postgres

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/oncehttp/oncehttp/store"
)

// In these statements $1 is this handle and $2 is the tag.
const (
	rivalsSQL = `SELECT id, beats, lease FROM {schema}.holders
		WHERE id <> $1 AND id = ANY (ARRAY(SELECT holder FROM {schema}.records WHERE tag = $2))`
	findSQL = selectSQL + `WHERE tag = $2 AND NOT ` + heldSQL + ` ORDER BY updated, id`
)

// proofBeats is how many new heartbeats show that a holder is alive. The first
// may have been on its way when the holder died.
const proofBeats = 2

// A rival is another handle that holds a record with the tag being sought.
type rival struct {
	ID    int64
	Beats int64 // how many heartbeats it has sent
	Lease time.Duration
}

// Find implements [store.Store]. While another handle holds a record with this
// tag, Find waits until that handle is heard from, lets go, or loses its lease.
func (s *Store) Find(ctx context.Context, tag store.ID) ([]store.Record, error) {
	free, rivals, err := s.findNow(ctx, tag)
	if err != nil {
		return nil, err
	}

	// A rival may have died, and the request that is asking may be the retry of its
	// request. Only the rivals of this first look matter: a later one was alive since.
	unproven := map[int64]int64{}
	longestLease := s.lease
	for _, r := range rivals {
		unproven[r.ID] = r.Beats
		longestLease = max(longestLease, r.Lease)
	}

	giveUp := time.Now().Add(2*longestLease + s.callTimeout)
	for len(unproven) > 0 {
		if time.Now().After(giveUp) {
			return nil, errors.New("postgres: Find: a holder has neither sent heartbeats nor lost its lease")
		}
		sleep(ctx, s.beatInterval()/5) // If ctx ends, the next look says so.
		free, rivals, err = s.findNow(ctx, tag)
		if err != nil {
			return nil, err
		}
		unproven = stillUnproven(unproven, rivals)
	}
	return free, nil
}

// findNow returns the records with this tag that are not held, and who holds the others.
func (s *Store) findNow(ctx context.Context, tag store.ID) (free []store.Record, rivals []rival, err error) {
	// The rivals are read first. A record that is freed between the two statements is
	// then in both answers, where in the other order it would be in neither.
	args := []any{s.holder, uuidOf(tag)}
	err = s.call(ctx, s.callTimeout,
		statement{sql: rivalsSQL, args: args, read: collect(&rivals, pgx.RowToStructByPos[rival])},
		statement{sql: findSQL, args: args, read: collect(&free, scanRecord)})
	return free, rivals, wrap("Find", err)
}

// stillUnproven takes the heartbeat counts at which holders were first seen, by ID.
// It keeps those that are still rivals, and have not been heard from enough since.
func stillUnproven(firstSeen map[int64]int64, rivals []rival) map[int64]int64 {
	left := map[int64]int64{}
	for _, r := range rivals {
		beats, watched := firstSeen[r.ID]
		if watched && r.Beats < beats+proofBeats {
			// The count starts again when a holder returns after its lease has lapsed.
			left[r.ID] = min(beats, r.Beats)
		}
	}
	return left
}
