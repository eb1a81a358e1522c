package guard

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"time"

	"github.com/oncehttp/oncehttp"
)

// A page is many marks in one of the journal's pins, and so costs one sync. It is
// stored as a line of JSON, and then the marks.
type page struct {
	heading
	Written time.Time `json:"written"`
	marks   []byte
}

const pageSize = 1 << 14 * markSize

// A heading says how the operations on a page were named. Pins are not encrypted,
// so it holds nothing that the user typed but the name of a column.
type heading struct {
	Naming  string   `json:"naming"`            // in words
	Columns []column `json:"columns,omitempty"` // of the first record
	Scope   uint64   `json:"scope,omitzero"`    // a hash
	Query   uint64   `json:"query,omitzero"`    // a hash, if content named the operations
	Found   *found   `json:"found,omitempty"`   // the marks come from a survey
}

// A book is the numbered pages about one route. They are only ever added.
type book struct {
	journal *oncehttp.Journal
	route   string
	length  int
}

func (b *book) pin(n int) string { return fmt.Sprintf("send marks %q %d", b.route, n) }

// measure finds the length in a number of reads that grows with its logarithm.
func (b *book) measure(ctx context.Context) error {
	for step := 1; step > 0; {
		value, err := b.journal.Pin(ctx, b.pin(b.length+step-1), "")
		switch {
		case err != nil:
			return err
		case value != "":
			b.length, step = b.length+step, step*2
		default:
			step /= 2
		}
	}
	return nil
}

func (b *book) add(ctx context.Context, h heading, marks []byte) error {
	line, err := json.Marshal(page{heading: h, Written: time.Now()})
	if err != nil || len(marks) == 0 {
		return err
	}
	value := string(line) + "\n" + string(marks)
	for { // past the pages that other runs have added since
		pinned, err := b.journal.Pin(ctx, b.pin(b.length), value)
		if err != nil {
			return err
		}
		if b.length++; pinned == value {
			return nil
		}
	}
}

// pages yields the first n pages, newest first, until one is older than since.
func (b *book) pages(ctx context.Context, n int, since time.Time) iter.Seq2[page, error] {
	return func(yield func(page, error) bool) {
		for i := n - 1; i >= 0; i-- {
			p, err := b.read(ctx, i)
			if err == nil && p.Written.Before(since) || !yield(p, err) {
				return
			}
		}
	}
}

func (b *book) read(ctx context.Context, n int) (p page, err error) {
	value, err := b.journal.Pin(ctx, b.pin(n), "")
	if err != nil {
		return p, err
	}
	line, marks, _ := bytes.Cut([]byte(value), []byte("\n"))
	if p.marks = marks; json.Unmarshal(line, &p) != nil || len(marks) == 0 || len(marks)%markSize != 0 {
		return p, fmt.Errorf("the journal's list of the records sent to this URL is damaged at page %d; --new-identity does without it", n)
	}
	return p, nil
}
