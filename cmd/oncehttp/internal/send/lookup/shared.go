package lookup

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"maps"
	"slices"
	"sync"

	"github.com/oncehttp/oncehttp"
)

// Two writes may have the values that are searched for, as two orders have one customer's
// email. A match may then be the other's, and to believe it would lose this write.

var errShared = errors.New("the search has a match, but another write has the same values, so the match may be that one's; " +
	"search for a field that no two writes share")

// A Digest stands for the values that a search is made with. Two that collide by chance
// only leave a doubt standing.
type Digest uint64

var seed = maphash.MakeSeed()

func digestOf(text string) Digest { return Digest(maphash.String(seed, text)) }

func (v values) digest() Digest { return digestOf(fmt.Sprintf("%q", v)) }

// DigestOf returns the digest of a record's search. It reports false if the search
// cannot be made for the record, or has its key, which is no other write's.
func (s *Search) DigestOf(record Record) (Digest, bool) {
	sought, err := s.valuesOf(oncehttp.Operation{}, record.Field)
	return sought.digest(), err == nil
}

// owners says which operation of the journal each search would find.
type owners struct {
	mu sync.Mutex // guards byRoute, and lets one caller at a time read the journal
	// byRoute maps a search's digest to that of an operation's ID, or to severalOwners.
	byRoute map[group]map[Digest]Digest
}

const severalOwners Digest = 0

// checkUnshared returns nil if no other write is known to have op's values.
func (s *Search) checkUnshared(ctx context.Context, op oncehttp.Operation, record Record, sought values) error {
	if record.Shared {
		return errShared
	}
	// A key or a name is one operation's alone, so the journal need not be read.
	isOwn := func(value string) bool { return value == op.Key || value == op.Name }
	if s.journal == nil || slices.ContainsFunc(slices.Collect(maps.Values(sought)), isOwn) {
		return nil
	}

	s.owners.mu.Lock()
	defer s.owners.mu.Unlock()
	route := s.routeOf(op)
	if s.owners.byRoute[route] == nil {
		read, err := s.readOwners(ctx, route, sought)
		if err != nil {
			return fmt.Errorf("looking for another write with the same values: %w", err)
		}
		s.owners.byRoute[route] = read
	}
	if owner, known := s.owners.byRoute[route][sought.digest()]; known && owner != digestOf(op.ID) {
		return errShared
	}
	return nil
}

func (s *Search) readOwners(ctx context.Context, route group, sought values) (map[Digest]Digest, error) {
	read := map[Digest]Digest{}
	var failure error
	for other, err := range s.journal.List(ctx, oncehttp.Filter{}) {
		// The list goes on past a damaged record, but ends if the storage fails.
		failure = err
		if err != nil || other.State == oncehttp.Rejected || s.routeOf(other) != route {
			continue
		}
		theirs, ok := s.recoverValues(other, "", sought)
		if !ok {
			continue
		}
		search := theirs.digest()
		if _, taken := read[search]; taken {
			read[search] = severalOwners
		} else {
			read[search] = digestOf(other.ID)
		}
	}
	return read, failure
}
