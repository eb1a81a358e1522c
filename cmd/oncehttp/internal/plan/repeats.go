package plan

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"slices"
)

// repeats finds the records that share an identity, in 36 bytes a record. A map
// would take about three times that.
type repeats struct {
	buckets [256][]sighting // by the first byte of the identity, so that none grows large
	count   int
}

type sighting struct {
	identity [16]byte
	content  [12]byte
	index    uint32
	line     uint32
}

// A clash is a record with the identity of an earlier one, but other content.
type clash struct{ index, firstLine int }

func (r *repeats) add(identity, content [sha256.Size]byte, line int) {
	bucket := &r.buckets[identity[0]]
	*bucket = append(*bucket, sighting{
		identity: [16]byte(identity[1:]),
		content:  [12]byte(content[:]),
		index:    uint32(r.count),
		line:     uint32(line),
	})
	r.count++
}

// maxClashes is how many are reported in one run.
const maxClashes = 20

// resolve returns the earliest clashes, and a number for each record. That is zero
// for the first with its identity. For a repeat it is the line of the first or,
// with copies, its place among them: 2, 3 and so on.
func (r *repeats) resolve(copies bool) (repeats []uint32, clashes []clash) {
	repeats = make([]uint32, r.count)
	for _, bucket := range &r.buckets {
		slices.SortFunc(bucket, func(a, b sighting) int {
			return cmp.Or(bytes.Compare(a.identity[:], b.identity[:]), cmp.Compare(a.index, b.index))
		})
		first := 0 // of those with one identity, which now lie together
		for i, s := range bucket {
			switch {
			case i == 0 || s.identity != bucket[first].identity:
				first = i
			case s.content != bucket[first].content:
				clashes = append(clashes, clash{index: int(s.index), firstLine: int(bucket[first].line)})
			case copies:
				repeats[s.index] = uint32(i - first + 1)
			default:
				repeats[s.index] = bucket[first].line
			}
		}
		slices.SortFunc(clashes, func(a, b clash) int { return a.index - b.index })
		clashes = clashes[:min(len(clashes), maxClashes)]
	}
	return repeats, clashes
}
