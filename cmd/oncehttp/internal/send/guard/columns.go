package guard

import (
	"hash/crc32"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan"
)

// To fix one row, a person may add, rename or delete a column, and so change every row.
// A page therefore says which columns its input had, and a record is also looked for
// as it would have been with those.

// A column is a hash of its name, since pins are not encrypted.
type column uint32

const noColumn column = 0

func columnOf(name string) column {
	return column(crc32.ChecksumIEEE([]byte(strings.ToLower(name))))
}

func (c column) String() string { return strconv.FormatUint(uint64(c), 16) }

// A renaming gives the earlier name of each column that has changed: noColumn if it
// is new. Under noColumn it has the column that was deleted, if just one was.
type renaming map[column]column

func (r renaming) earlier(c column) column {
	if was, changed := r[c]; changed {
		return was
	}
	return c
}

// mostLayouts bounds the work on a record. The newest are kept.
const mostLayouts = 8

func (g *guard) noteLayout(columns []column) {
	known := slices.ContainsFunc(g.layouts, func(other []column) bool { return slices.Equal(other, columns) })
	if !known && columns != nil && len(g.layouts) < mostLayouts {
		g.layouts = append(g.layouts, columns)
	}
}

// learnColumns takes the input's columns from its first record.
func (g *guard) learnColumns(first plan.Member) {
	for name := range first.Cells() {
		g.heading.Columns = append(g.heading.Columns, columnOf(name))
	}
	g.renamings = []renaming{nil}
	for _, earlier := range g.layouts {
		r := compare(earlier, g.heading.Columns)
		if !slices.ContainsFunc(g.renamings, func(other renaming) bool { return maps.Equal(other, r) }) {
			g.renamings = append(g.renamings, r)
		}
	}
}

// compare pairs the columns that have come with those that have gone, in order.
func compare(earlier, now []column) renaming {
	gone := slices.DeleteFunc(slices.Clone(earlier), func(c column) bool { return slices.Contains(now, c) })
	r := renaming{}
	for _, c := range now {
		if slices.Contains(earlier, c) {
			continue
		}
		r[c] = noColumn
		if len(gone) > 0 {
			r[c] = gone[0]
			gone = gone[1:]
		}
	}
	if len(gone) == 1 {
		r[noColumn] = gone[0]
	}
	return r
}

// mostSamples bounds the marks that a run adds for samples.
const mostSamples = 1024

// sample returns a record's marks without each column in turn, since what a deleted
// one held cannot be put back. A few records are enough to refuse a run. Those with
// an ID need none: they would be in conflict.
func (g *guard) sample(j plan.Job, m plan.Member, op opID) (marks []byte) {
	hasOwnName := j.Name != "" && j.Batch == 0
	if hasOwnName || g.samples >= mostSamples {
		return nil
	}
	for _, c := range g.heading.Columns[:min(len(g.heading.Columns), mostSamples)] {
		g.samples++
		without := renaming{c: noColumn, noColumn: c}
		marks = mark{row: g.hashes(j, m, asWritten, without).row, op: op}.appendTo(marks)
	}
	return marks
}
