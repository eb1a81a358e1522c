// Package input checks a whole file of records, and turns it into requests.
package input

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net/url"
	"regexp"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/records"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/snapshot"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/target"
)

// A Spec says how records become requests.
type Spec struct {
	Records records.Options
	IDField string // may be empty
	URL     target.Template
	Batch   Batching
}

// An Input is a frozen file of records, all of which have been checked.
type Input struct {
	Spec
	Name     string
	File     *records.File
	Count    int
	Digest   string // of the records, in order
	FirstURL *url.URL

	copy     *snapshot.Snapshot
	repeatOf []uint32 // for each record, the line of the one that it repeats, or zero
}

// Open takes "-" for standard input.
func Open(path string, spec Spec) (_ *Input, err error) {
	in, opts := &Input{Spec: spec, Name: path}, spec.Records
	if path == "-" {
		in.Name = "standard input"
	}
	if in.copy, err = snapshot.Take(func(w io.Writer) error { return snapshot.CopyFile(w, path) }); err != nil {
		return nil, err
	}
	if opts.Needed = in.URL.Fields(); in.IDField != "" {
		opts.Needed = append(opts.Needed, in.IDField)
	}
	if in.File, err = records.Open(in.copy.Open(), opts); err == nil {
		err = in.check()
	}
	if err != nil {
		in.Close()
		return nil, fmt.Errorf("%s: %w", in.Name, err)
	}
	return in, nil
}

// Close removes the copy.
func (in *Input) Close() { in.copy.Close() }

func (in *Input) check() error {
	var seen repeats
	for rec, err := range in.File.All() {
		if err != nil {
			return err
		}
		id, err := in.id(rec)
		if err == nil {
			err = in.checkURL(rec)
		}
		if err != nil {
			return onLine(rec.Line, err)
		}
		content := rec.Digest()
		identity := content
		if id != "" {
			identity = sha256.Sum256([]byte(id))
		}
		seen.add(identity, content, rec.Line)
	}
	in.Count = seen.count
	var differs *clash
	if in.repeatOf, differs = seen.resolve(); differs != nil {
		return in.explain(*differs)
	}
	in.Digest = seen.digest()
	return in.checkBatchSizes()
}

func onLine(line int, err error) error {
	if _, located := errors.AsType[*records.Error](err); located {
		return err
	}
	return &records.Error{Line: line, Cause: err.Error()}
}

var roundedID = regexp.MustCompile(`^\d[.,]\d+E\+\d+$`)

// id returns a record's ID, or "" if there is no --id. It evens out what cannot
// be seen, so that saving a file anew does not rename its operations.
func (in *Input) id(rec records.Record) (string, error) {
	const longest = 1024
	if in.IDField == "" {
		return "", nil
	}
	text, err := rec.Text(in.IDField)
	switch id := norm.NFC.String(strings.TrimSpace(text)); {
	case err != nil:
		return "", err
	case id == "":
		return "", fmt.Errorf("the ID in %q is empty", in.IDField)
	case len(id) > longest:
		return "", fmt.Errorf("the ID in %q is longer than %d bytes", in.IDField, longest)
	case roundedID.MatchString(id):
		return "", fmt.Errorf("the ID %q is a long number that a spreadsheet has rounded; export %q as text", id, in.IDField)
	default:
		return id, nil
	}
}

func (in *Input) checkURL(rec records.Record) error {
	filled, err := in.URL.Fill(rec.Text)
	if err == nil && in.FirstURL == nil {
		if in.FirstURL, err = url.Parse(filled); err != nil {
			return errors.New("the URL is malformed once it is filled")
		}
	}
	return err
}

// explain reads up to the clash again, since only a hash of its ID was kept.
func (in *Input) explain(c clash) error {
	index := 0
	for rec, err := range in.File.All() {
		if err != nil {
			return err
		}
		if index == c.index {
			id, _ := in.id(rec) // it passed the first time
			return onLine(rec.Line, fmt.Errorf("the ID %q is also on line %d, with different content; remove one, or give it another ID", id, c.firstLine))
		}
		index++
	}
	return io.ErrUnexpectedEOF
}
