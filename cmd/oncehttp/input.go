package main

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/records"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/snapshot"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/target"
	"github.com/oncehttp/oncehttp/profile"
)

// An input is a frozen file of records, all of which have been checked.
type input struct {
	name    string
	idField string // may be empty
	url     target.Template
	batch   batching

	copy *snapshot.Snapshot
	file *records.File

	count    int
	repeatOf []uint32 // for each record, the line of the one that it repeats, or zero
	digest   string   // of the records, in order
	firstURL *url.URL
}

func openInput(path string, opts records.Options, idField string, url target.Template, batch batching) (_ *input, err error) {
	in := &input{name: path, idField: idField, url: url, batch: batch}
	if path == "-" {
		in.name = "standard input"
	}
	if in.copy, err = snapshot.Take(func(w io.Writer) error { return copyFile(w, path) }); err != nil {
		return nil, err
	}
	if opts.Needed = url.Fields(); idField != "" {
		opts.Needed = append(opts.Needed, idField)
	}
	if in.file, err = records.Open(in.copy.Open(), opts); err == nil {
		err = in.check()
	}
	if err != nil {
		in.close()
		return nil, fmt.Errorf("%s: %w", in.name, err)
	}
	return in, nil
}

func (in *input) close() { in.copy.Close() }

// copyFile takes "-" for standard input.
func copyFile(w io.Writer, path string) (err error) {
	src := os.Stdin
	if path != "-" {
		if src, err = os.Open(path); err != nil {
			return err
		}
		defer src.Close()
	}
	if info, err := src.Stat(); err == nil && info.IsDir() {
		return fmt.Errorf("%s is a folder", path)
	}
	_, err = io.Copy(w, src)
	return err
}

func (in *input) check() error {
	var seen repeats
	for rec, err := range in.file.All() {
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
	in.count = seen.count
	var differs *clash
	if in.repeatOf, differs = seen.resolve(); differs != nil {
		return in.explain(*differs)
	}
	in.digest = seen.digest()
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
func (in *input) id(rec records.Record) (string, error) {
	const longest = 1024
	if in.idField == "" {
		return "", nil
	}
	text, err := rec.Text(in.idField)
	switch id := norm.NFC.String(strings.TrimSpace(text)); {
	case err != nil:
		return "", err
	case id == "":
		return "", fmt.Errorf("the ID in %q is empty", in.idField)
	case len(id) > longest:
		return "", fmt.Errorf("the ID in %q is longer than %d bytes", in.idField, longest)
	case roundedID.MatchString(id):
		return "", fmt.Errorf("the ID %q is a long number that a spreadsheet has rounded; export %q as text", id, in.idField)
	default:
		return id, nil
	}
}

func (in *input) checkURL(rec records.Record) error {
	filled, err := in.url.Fill(rec.Text)
	if err == nil && in.firstURL == nil {
		if in.firstURL, err = url.Parse(filled); err != nil {
			return errors.New("the URL is malformed once it is filled")
		}
	}
	return err
}

// explain reads up to the clash again, since only a hash of its ID was kept.
func (in *input) explain(c clash) error {
	index := 0
	for rec, err := range in.file.All() {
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

// sayNotes tells what the user might not expect.
func (in *input) sayNotes(p profile.Profile) {
	if line := in.file.SkippedTitle(); line > 0 {
		say("note: the header is on line %d; the text above it is not sent", line)
	}
	if in.idField == "" && in.batch.size == 0 {
		say("note: with no --id, a record that is edited later counts as a new one")
	}
	sayProtection(p, http.MethodPost, in.firstURL)
}

func sayProtection(p profile.Profile, method string, u *url.URL) {
	if protection, _ := p.Route(method, u.EscapedPath()); protection == profile.Unprotected || protection == profile.Advisory {
		say("note: by the %s profile no key protects %s %s, so an operation in doubt will not be sent again",
			cmp.Or(p.Name, "given"), method, u.EscapedPath())
	}
}
