package sqlite

import (
	"bytes"
	"context"
	"database/sql/driver"
	"strings"

	"github.com/oncehttp/oncehttp/store"
)

// A lookup is one Get's share of a query.
type lookup struct {
	id    store.ID
	found *stored // nil if there is no such record
	err   error
}

// getSQL[n] finds the records with any of n IDs. One query for all who wait costs far
// less than one each, and needs no transaction around it.
var getSQL = func() (queries [maxBatch + 1]string) {
	for n := 1; n <= maxBatch; n++ {
		queries[n] = selectRecords + `WHERE id IN (?` + strings.Repeat(",?", n-1) + `)`
	}
	return queries
}()

// Get implements [store.Store].
func (s *Store) Get(ctx context.Context, id store.ID) (store.Record, error) {
	l := &lookup{id: id}
	err := s.call(ctx, func() error {
		return retryWhileBusy(ctx, func() error {
			s.lookups.Do(l)
			return l.err
		})
	})
	if err != nil {
		return store.Record{}, err
	}
	if l.found == nil {
		return store.Record{}, store.ErrNotFound
	}
	return s.withHolder(*l.found)
}

// lookUp answers a batch of Gets with one query.
func (s *Store) lookUp(batch []*lookup) {
	ids := make([]driver.Value, len(batch))
	for i, l := range batch {
		ids[i] = l.id[:]
	}

	s.mainMu.Lock()
	defer s.mainMu.Unlock()
	err := s.main.each(getSQL[len(ids)], ids, func(r row) error {
		handOut(storedOf(r), batch)
		return nil
	})
	for _, l := range batch {
		l.err = err
		if err == nil && l.found == nil {
			l.err = s.index.vouchForAbsence(s.main, l.id)
		}
	}
}

// handOut gives a record to each lookup that asked for it. Each caller owns the data
// that it gets, so all but the first get a copy.
func handOut(st stored, batch []*lookup) {
	taken := false
	for _, l := range batch {
		if l.id != st.ID {
			continue
		}
		own := st
		if taken {
			own.Data = bytes.Clone(st.Data)
		}
		l.found = &own
		taken = true
	}
}
