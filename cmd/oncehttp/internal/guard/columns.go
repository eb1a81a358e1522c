package guard

import (
	"hash/crc32"
	"maps"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/input"
)

// To fix one row, a person may add a column or rename one, and so change every row.
// A page therefore says which columns its input had, and a record is also looked for
// as it would have been with those.

// A column is a hash of its name, since pins are not encrypted.
type column uint32

const noColumn column = 0

func columnOf(name string) column {
	return column(crc32.ChecksumIEEE([]byte(strings.ToLower(name))))
}

// A renaming gives the earlier name of each column that has changed: noColumn if it is new.
type renaming map[column]column

// mostLayouts bounds the work on a record. The newest are kept.
const mostLayouts = 8

func (g *guard) noteLayout(columns []column) {
	known := slices.ContainsFunc(g.layouts, func(other []column) bool { return slices.Equal(other, columns) })
	if !known && columns != nil && len(g.layouts) < mostLayouts {
		g.layouts = append(g.layouts, columns)
	}
}

// learnColumns takes the input's columns from its first record.
func (g *guard) learnColumns(first input.Member) {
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
		if r[c] = noColumn; len(gone) > 0 {
			r[c], gone = gone[0], gone[1:]
		}
	}
	return r
}
