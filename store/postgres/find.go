package postgres

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/oncehttp/oncehttp/store"
)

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
	ID, Beats int64
	Lease     time.Duration
}

// Find implements [store.Store]. While another handle holds a record with this
// tag, Find waits until that handle is heard from, lets go, or loses its lease.
func (s *Store) Find(ctx context.Context, tag store.ID) ([]store.Record, error) {
	var (
		rivals []rival
		recs   []store.Record
	)
	look := func() error {
		// Rivals come first: a record that is freed between the two is then found.
		args := []any{s.holder, uuidOf(tag)}
		return wrap("Find", s.call(ctx, s.callTimeout,
			statement{rivalsSQL, args, collect(&rivals, pgx.RowToStructByPos[rival])},
			statement{findSQL, args, collect(&recs, scanRecord)}))
	}
	if err := look(); err != nil {
		return nil, err
	}

	unproven, lease := map[int64]int64{}, s.lease
	for _, r := range rivals {
		unproven[r.ID], lease = r.Beats, max(lease, r.Lease)
	}
	deadline := time.Now().Add(2*lease + s.callTimeout)
	for len(unproven) > 0 {
		if time.Now().After(deadline) {
			return nil, errors.New("postgres: Find: a holder has neither sent heartbeats nor lost its lease")
		}
		sleep(ctx, s.beatInterval()/5)
		if err := look(); err != nil {
			return nil, err
		}
		unproven = stillUnproven(unproven, rivals)
	}
	return recs, nil
}

// stillUnproven takes the heartbeat counts at which holders were first seen, and
// keeps those of the rivals that have not been heard from since.
func stillUnproven(first map[int64]int64, rivals []rival) map[int64]int64 {
	left := map[int64]int64{}
	for _, r := range rivals {
		if beats, ok := first[r.ID]; ok && r.Beats < beats+proofBeats {
			left[r.ID] = min(beats, r.Beats) // the count restarts when a lapsed holder returns
		}
	}
	return left
}
