package sqlite

import (
	"bytes"
	"cmp"
	"context"
	"database/sql/driver"
	"strings"

	"github.com/oncehttp/oncehttp/store"
)

// A lookup is one Get's share of a query.
type lookup struct {
	stored
	found bool
	err   error
}

// getQueries[n] finds n+1 records. One query for all who wait costs far less than
// one each, and needs no transaction around it.
var getQueries = func() (queries [maxBatch]string) {
	for n := range queries {
		queries[n] = selectRecords + `WHERE id IN (?` + strings.Repeat(",?", n) + `)`
	}
	return queries
}()

// Get implements [store.Store].
func (s *Store) Get(ctx context.Context, id store.ID) (store.Record, error) {
	s.life.RLock()
	defer s.life.RUnlock()
	if err := s.usable(ctx); err != nil {
		return store.Record{}, err
	}
	l := new(lookup)
	l.ID = id
	if s.lookups.Do(l); l.err != nil || !l.found {
		return store.Record{}, cmp.Or(l.err, store.ErrNotFound)
	}
	return s.withHolder(l.stored)
}

func (s *Store) lookUp(batch []*lookup) {
	ids := make([]driver.Value, len(batch))
	for i, l := range batch {
		ids[i] = l.ID[:]
	}
	s.mainMu.Lock()
	defer s.mainMu.Unlock()
	err := s.wrap(s.main.query(func(r row) {
		st, shared := storedOf(r), false
		for _, l := range batch {
			if l.ID != st.ID {
				continue
			}
			if l.stored, l.found = st, true; shared {
				l.Data = bytes.Clone(l.Data) // each caller owns its record
			}
			shared = true
		}
	}, getQueries[len(batch)-1], ids...))
	for _, l := range batch {
		l.err = err
	}
}
