package input

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"hash"
	"slices"
)

// repeats finds the records that share an identity, in 36 bytes a record. A map
// would take about three times that.
type repeats struct {
	buckets [256][]sighting // by the first byte of the identity, so that none grows large
	count   int
	all     hash.Hash
}

type sighting struct {
	identity    [16]byte
	content     [12]byte
	index, line uint32
}

// A clash is a record with the identity of an earlier one, but other content.
type clash struct{ index, firstLine int }

func (r *repeats) add(identity, content [sha256.Size]byte, line int) {
	bucket := &r.buckets[identity[0]]
	*bucket = append(*bucket, sighting{[16]byte(identity[1:]), [12]byte(content[:]), uint32(r.count), uint32(line)})
	r.count++
	if r.all == nil {
		r.all = sha256.New()
	}
	r.all.Write(content[:])
}

// digest identifies the records and their order. Journals keep it.
func (r *repeats) digest() string { return hex.EncodeToString(r.all.Sum(nil)) }

// resolve returns, for each record, the line of the one that it repeats or zero,
// and the earliest clash or nil.
func (r *repeats) resolve() (repeatOf []uint32, earliest *clash) {
	repeatOf = make([]uint32, r.count)
	for _, bucket := range &r.buckets {
		slices.SortFunc(bucket, func(a, b sighting) int {
			return cmp.Or(bytes.Compare(a.identity[:], b.identity[:]), cmp.Compare(a.index, b.index))
		})
		var first sighting
		for i, s := range bucket {
			switch {
			case i == 0 || s.identity != first.identity:
				first = s
			case s.content == first.content:
				repeatOf[s.index] = first.line
			case earliest == nil || int(s.index) < earliest.index:
				earliest = &clash{int(s.index), int(first.line)}
			}
		}
	}
	return repeatOf, earliest
}
