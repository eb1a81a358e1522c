// Package storetest checks that an implementation of [store.Store] keeps the
// contract.
//
// It cannot kill a process or cut the power. A store's own tests must show that
// its records survive those, and that a dead holder's records come free.
package storetest

import (
	"slices"
	"testing"

	"github.com/oncehttp/oncehttp/store"
)

// Run checks each promise of the contract in a subtest of its own.
//
// Every subtest calls newStorage once, for empty storage. Each call of open
// returns another handle on that storage, which Run closes. Storage must outlast
// its handles until the subtest ends.
//
// A few subtests call Find while another live handle holds a tagged record. If
// the store then waits for a heartbeat, give it a short one.
func Run(t *testing.T, newStorage func(t *testing.T) (open func() store.Store)) {
	t.Helper()
	for _, p := range slices.Concat(recordPromises, holderPromises, queryPromises, racePromises, handlePromises) {
		t.Run(p.name, func(t *testing.T) {
			open := newStorage(t)
			p.check(t, func() handle { return newHandle(t, open()) })
		})
	}
}

// A promise is one part of the contract. Each call of open gives its check another
// handle on the same storage, which starts empty.
type promise struct {
	name  string
	check func(t *testing.T, open func() handle)
}
