package postgres

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/oncehttp/oncehttp/store"
)

// orphanLinger is how long an orphan is looked for once the database answers again.
const orphanLinger = time.Minute

// freeSQL lets go of the records that holder $1 still holds at the IDs $2 and the
// revisions $3. It skips a locked row, which the next round tries again.
const freeSQL = `UPDATE {schema}.records SET holder = NULL WHERE id = ANY (ARRAY(
	SELECT id FROM {schema}.records
	WHERE id = ANY ($2) AND holder = $1 AND (id, revision) IN (SELECT * FROM unnest($2, $3))
	FOR UPDATE SKIP LOCKED))`

// An orphan is a held Put that returned an error. The server may yet apply it,
// even after the caller has tried to undo it, and the record would then look busy
// for as long as this process lives.
type orphan struct {
	id       store.ID
	revision store.Revision
}

// orphans are those that this handle is still looking for.
type orphans struct {
	mu sync.Mutex
	// until says when to stop looking for each. It is zero before the first look that
	// reached the database, so that an outage does not use up the time.
	until map[orphan]time.Time
}

func (o *orphans) add(id store.ID, revision store.Revision) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.until[orphan{id, revision}] = time.Time{}
}

func (o *orphans) list() []orphan {
	o.mu.Lock()
	defer o.mu.Unlock()
	return slices.Collect(maps.Keys(o.until))
}

// lookedFor starts the orphans' time to linger, or forgets those whose time is up.
func (o *orphans) lookedFor(list []orphan, now time.Time) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, key := range list {
		switch until := o.until[key]; {
		case until.IsZero():
			o.until[key] = now.Add(orphanLinger)
		case now.After(until):
			delete(o.until, key)
		}
	}
}

// freeOrphans lets go of the orphans that have landed. It runs between heartbeats, so
// it gives up before it could open a gap in them.
func (s *Store) freeOrphans() {
	list := s.orphans.list()
	if len(list) == 0 {
		return
	}
	ids := column(list, func(o orphan) pgtype.UUID { return uuidOf(o.id) })
	revisions := column(list, func(o orphan) int64 { return int64(o.revision) })
	free := statement{sql: freeSQL, args: []any{s.holder, ids, revisions}}
	err := s.exec(context.Background(), s.beatPool, s.beatTimeout()/2, flushed, free)
	if err == nil {
		s.orphans.lookedFor(list, time.Now())
	}
}
