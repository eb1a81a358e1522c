package postgres

import (
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/oncehttp/oncehttp/store"
)

// orphanLinger is how long an orphan is looked for once the database answers
// again. The write that failed may still be on its way.
const orphanLinger = time.Minute

const freeSQL = `UPDATE {schema}.records SET holder = NULL WHERE id = ANY (ARRAY(
	SELECT id FROM {schema}.records
	WHERE id = ANY ($2) AND holder = $1
		AND (id, revision) IN (SELECT * FROM unnest($2, $3))
	FOR UPDATE SKIP LOCKED))`

// An orphan is a revision that this handle may hold without its caller knowing
// or wanting it: the write that took it, or that let go of it, returned an error.
// Left alone, it would look busy for as long as the process lives.
type orphan struct {
	id       store.ID
	revision store.Revision
}

type orphans struct {
	mu    sync.Mutex
	until map[orphan]time.Time // zero until it has been looked for
}

func (o *orphans) add(id store.ID, revision store.Revision) {
	if revision == 0 {
		return
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.until == nil {
		o.until = map[orphan]time.Time{}
	}
	o.until[orphan{id, revision}] = time.Time{}
}

// free lets go of the orphans, if there are any, in a transaction that run commits.
func (o *orphans) free(holder int64, run func(...statement) error) error {
	var (
		ids       pgtype.FlatArray[pgtype.UUID]
		revisions pgtype.FlatArray[int64]
	)
	o.mu.Lock()
	for key := range o.until {
		ids, revisions = append(ids, uuidOf(key.id)), append(revisions, int64(key.revision))
	}
	o.mu.Unlock()
	if len(ids) == 0 {
		return nil
	}
	if err := run(flushed, statement{sql: freeSQL, args: []any{holder, ids, revisions}}); err != nil {
		return err
	}

	now := time.Now()
	o.mu.Lock()
	defer o.mu.Unlock()
	for i, id := range ids {
		key := orphan{id.Bytes, store.Revision(revisions[i])}
		if until, ok := o.until[key]; ok && until.IsZero() {
			o.until[key] = now.Add(orphanLinger)
		} else if now.After(until) {
			delete(o.until, key)
		}
	}
	return nil
}
