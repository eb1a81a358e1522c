package guard

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
)

// A page is many marks in one of the journal's pins, and so costs one sync. It is
// stored as a line of JSON, and then the marks.
type page struct {
	heading
	Written time.Time `json:"written"`
	marks   []byte
	book    *book // that it is from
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
	Moved   bool     `json:"moved,omitzero"`    // the run had --formerly
}

// A book is the numbered pages about one route. They are only ever added.
type book struct {
	journal *oncehttp.Journal
	method  string
	route   request.Route

	length int
	// earlier is the length before this run marked its records.
	earlier int
	// unsurveyed says that the book needs a survey, which a dry run could not keep.
	unsurveyed bool
}

func (b *book) title() string       { return b.method + " " + string(b.route) }
func (b *book) pin(n int) string    { return fmt.Sprintf("send marks %q %d", b.title(), n) }
func (b *book) surveyedPin() string { return fmt.Sprintf("send surveyed %q", b.title()) }

// measure finds the length in a number of reads that grows with its logarithm.
func (b *book) measure(ctx context.Context) error {
	for step := 1; step > 0; {
		value, err := b.journal.Pin(ctx, b.pin(b.length+step-1), "")
		if err != nil {
			return err
		}
		if value == "" {
			step /= 2
			continue
		}
		b.length += step
		step *= 2
	}
	return nil
}

func (b *book) add(ctx context.Context, h heading, marks []byte) error {
	if len(marks) == 0 {
		return nil
	}
	line, err := json.Marshal(page{heading: h, Written: time.Now()})
	if err != nil {
		return err
	}
	value := string(line) + "\n" + string(marks)
	// Another run may have taken the next number since the book was measured.
	for {
		pinned, err := b.journal.Pin(ctx, b.pin(b.length), value)
		if err != nil {
			return err
		}
		b.length++
		if pinned == value {
			return nil
		}
	}
}

// pages yields the first n pages, newest first, until one is older than since.
func (b *book) pages(ctx context.Context, n int, since time.Time) iter.Seq2[page, error] {
	return func(yield func(page, error) bool) {
		for i := n - 1; i >= 0; i-- {
			p, err := b.read(ctx, i)
			isTooOld := err == nil && p.Written.Before(since)
			if isTooOld || !yield(p, err) {
				return
			}
		}
	}
}

func (b *book) read(ctx context.Context, n int) (page, error) {
	value, err := b.journal.Pin(ctx, b.pin(n), "")
	if err != nil {
		return page{}, err
	}
	line, marks, _ := bytes.Cut([]byte(value), []byte("\n"))
	p := page{marks: marks, book: b}
	hasWholeMarks := len(marks) > 0 && len(marks)%markSize == 0
	if json.Unmarshal(line, &p) != nil || !hasWholeMarks {
		return page{}, fmt.Errorf("the journal's list of the records sent to this URL is damaged at page %d; --new-identity does without it", n)
	}
	return p, nil
}

// openBooks finds the marks that earlier runs left, or would have, and learns from their
// headings how a record must be looked for.
func (g *guard) openBooks(ctx context.Context) error {
	for _, b := range g.books {
		if err := g.openBook(ctx, b); err != nil {
			return err
		}
	}
	if g.NewIdentity {
		return nil
	}
	for p, err := range g.earlierPages(ctx) {
		if err != nil {
			return err
		}
		g.noteLayout(p.Columns)
		if p.Found == nil {
			continue
		}
		if err := g.noteFound(ctx, p); err != nil {
			return err
		}
	}
	return nil
}

func (g *guard) openBook(ctx context.Context, b *book) error {
	due, err := g.surveyIsDue(ctx, b)
	if err != nil {
		return err
	}
	if err := b.measure(ctx); err != nil {
		return err
	}
	b.unsurveyed = due && g.DryRun
	if due && !g.DryRun && !g.NewIdentity {
		err = g.keepSurvey(ctx, b)
	}
	b.earlier = b.length
	return err
}

// earlierPages yields what the books held before this run.
func (g *guard) earlierPages(ctx context.Context) iter.Seq2[page, error] {
	var sources []iter.Seq2[page, error]
	for _, b := range g.books {
		sources = append(sources, b.pages(ctx, b.earlier, time.Now().Add(-2*g.markLife)))
		if b.unsurveyed {
			sources = append(sources, g.survey(ctx, b))
		}
	}
	return func(yield func(page, error) bool) {
		for _, source := range sources {
			for p, err := range source {
				if !yield(p, err) {
					return
				}
			}
		}
	}
}
