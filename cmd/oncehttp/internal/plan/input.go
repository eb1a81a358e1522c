// Package plan checks a whole file of records, and turns it into requests.
package plan

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/shape"
)

// A Spec says how records become requests.
type Spec struct {
	Records     shape.Options
	Method      string
	URL         request.Template
	IDField     string // a field, a pattern of fields, or empty
	Batch       Batching
	SendRepeats bool // identical records are separate writes

	Form  bool     // send a form in place of JSON
	Parts []string // send a multipart form of these instead
	Files string   // the folder of its files; empty: the input's

	// Needed names other fields that each record must have a value in.
	Needed []string
}

// An Input is a frozen file of records, all of which have been checked.
type Input struct {
	Spec
	Name     string
	File     *shape.File
	ID       ID
	Count    int
	Digest   string // of the records, in order
	FirstURL *url.URL

	copy     *read.Snapshot
	upload   *request.Upload // nil without Parts
	fixedURL string          // empty if the URL has fields
	filled   []string        // the fields in the URL and the parts
	repeats  []uint32        // for each record, what repeats.resolve says of it
}

// Open checks every record of a file. It takes "-" for standard input.
func Open(path string, spec Spec) (*Input, error) {
	in := &Input{Spec: spec, Name: path, filled: spec.URL.Fields()}
	if in.filled == nil {
		in.fixedURL, _ = spec.URL.Fill(nil) // only a field can fail
	}
	if path == "-" {
		in.Name = "standard input"
	} else if in.Files == "" {
		in.Files = filepath.Dir(path)
	}
	frozen, err := read.Take(func(w io.Writer) error { return read.CopyFile(w, path) })
	if err != nil {
		return nil, err
	}
	in.copy = frozen
	if in.Parts != nil {
		in.upload, err = request.NewUpload(in.Parts, in.Files)
		if err != nil {
			in.Close()
			return nil, err
		}
		in.filled = append(in.filled, in.upload.Fields()...)
	}
	if err := in.read(); err != nil {
		in.Close()
		return nil, fmt.Errorf("%s: %w", in.Name, err)
	}
	return in, nil
}

// Close removes the copy.
func (in *Input) Close() {
	if in.File != nil {
		in.File.Close()
	}
	if in.upload != nil {
		in.upload.Close()
	}
	in.copy.Close()
}

func (in *Input) read() error {
	id, err := parseID(in.IDField)
	if err == nil {
		err = in.readAs(id)
	}
	if err == nil || in.IDField == "" {
		return err
	}
	// What looked like a pattern may be the name of a column, braces and all.
	whole := fieldID(in.IDField)
	wasPattern := !slices.Equal(id.Fields, whole.Fields)
	if wasPattern && in.readAs(whole) == nil {
		return nil
	}
	return err
}

func (in *Input) readAs(id ID) (err error) {
	opts := in.Records
	opts.Needed = slices.Concat(in.filled, id.Fields, in.Needed)
	if in.File != nil {
		in.File.Close()
	}
	in.ID = id
	in.File, err = shape.Open(in.copy.Open(), opts)
	if err != nil {
		return err
	}
	return in.check()
}

func (in *Input) check() error {
	seen := new(repeats)
	all := sha256.New()
	err := in.File.Check(func(rec shape.Record) error {
		j, err := in.job(rec)
		if err != nil {
			return err
		}
		if err := in.checkJob(j); err != nil {
			return err
		}
		digest := rec.Digest()
		all.Write(digest[:])
		content := in.content(rec, digest)
		identity := content
		if j.Name != "" {
			identity = sha256.Sum256([]byte(j.Name))
		}
		seen.add(identity, content, rec.Line)
		return nil
	})
	if err != nil {
		return err
	}
	numbers, clashes := seen.resolve(in.SendRepeats)
	if clashes != nil {
		return in.explain(clashes)
	}
	in.Count = seen.count
	in.Digest = fmt.Sprintf("%x", all.Sum(nil))
	in.repeats = numbers
	return in.checkBatches()
}

func (in *Input) checkJob(j Job) (err error) {
	if in.FirstURL == nil {
		in.FirstURL, err = url.Parse(j.URL)
		if err != nil {
			return errors.New("the URL is malformed once it is filled")
		}
	}
	for _, field := range in.Needed {
		text, err := j.Members[0].Text(field)
		if err != nil {
			return err
		}
		if text == "" {
			return fmt.Errorf("%q is empty, and --lookup searches by it", field)
		}
	}
	if in.upload != nil {
		return in.upload.Check(j.Parts)
	}
	if in.Form {
		_, err = request.Form(j.JSON)
	}
	return err
}

// content is the same for records that make the same request. The URL and the
// parts may draw on fields that the body leaves out.
func (in *Input) content(rec shape.Record, body [sha256.Size]byte) [sha256.Size]byte {
	if !in.sendsRecord() {
		clear(body[:])
	}
	text := body[:]
	for _, field := range in.filled {
		value, _ := rec.Text(field) // it has been filled in
		text = strconv.AppendQuote(text, value)
	}
	return sha256.Sum256(text)
}

// explain reads the input again, since only a hash of each ID was kept.
func (in *Input) explain(clashes []clash) error {
	var faults []error
	for rec, err := range in.File.All() {
		if err != nil {
			return err
		}
		c := clashes[len(faults)]
		if rec.Index != c.index {
			continue
		}
		id, _ := in.ID.Of(rec.Text) // it passed the first time
		cause := fmt.Sprintf("the ID %q is also on line %d, with different content; remove one, or give it another ID", id, c.firstLine)
		faults = append(faults, &read.Error{Line: rec.Line, Cause: cause})
		if len(faults) == len(clashes) {
			break
		}
	}
	return errors.Join(faults...)
}
