package request

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
)

const maxFile = 4<<30 - 1<<20 // the library's limit, less room for the rest of the form

// An Upload is a multipart form whose parts each record fills in. What a cell holds
// is never read as notation, and a path from a cell stays inside one folder.
type Upload struct {
	parts  []partTemplate
	folder string
	root   *os.Root // nil if no path comes from a cell
}

// A partTemplate is a part as it was typed, and the patterns in it.
type partTemplate struct {
	Part
	value       Pattern
	filename    Pattern
	contentType Pattern
}

// confined reports whether the part is a file whose path comes from a cell.
func (t partTemplate) confined() bool { return t.IsFile && len(t.value.Fields) > 0 }

// NewUpload reads -F arguments. The folder may be empty if no path has a field.
func NewUpload(args []string, folder string) (*Upload, error) {
	parts, err := parseParts(args)
	if err != nil {
		return nil, err
	}
	u := new(Upload)
	for _, p := range parts {
		u.parts = append(u.parts, partTemplate{
			Part:        p,
			value:       ParsePattern(p.Value),
			filename:    ParsePattern(p.filename),
			contentType: ParsePattern(p.contentType),
		})
	}
	if !slices.ContainsFunc(u.parts, partTemplate.confined) {
		return u, nil
	}
	if folder == "" {
		return nil, errors.New("standard input is in no folder, so name the one that holds the files with --files")
	}
	u.folder, err = filepath.Abs(folder)
	if err == nil {
		u.root, err = os.OpenRoot(u.folder)
	}
	if err != nil {
		return nil, fmt.Errorf("the folder of the files: %w", err)
	}
	return u, nil
}

// Close lets go of the folder.
func (u *Upload) Close() {
	if u.root != nil {
		u.root.Close()
	}
}

// Fields returns the names of the placeholders.
func (u *Upload) Fields() (fields []string) {
	for _, t := range u.parts {
		fields = slices.Concat(fields, t.value.Fields, t.filename.Fields, t.contentType.Fields)
	}
	return fields
}

// Fill returns the parts of one record.
func (u *Upload) Fill(field func(name string) (string, error)) (parts []Part, err error) {
	for _, t := range u.parts {
		p := t.Part
		p.Value, err = t.value.Fill(field)
		if err != nil {
			return nil, err
		}
		p.filename, err = t.filename.Fill(field)
		if err != nil {
			return nil, err
		}
		p.contentType, err = t.contentType.Fill(field)
		if err != nil {
			return nil, err
		}
		parts = append(parts, p)
	}
	return parts, nil
}

// Check returns an error unless each file among the parts can be sent.
func (u *Upload) Check(parts []Part) error {
	for i, p := range parts {
		if !p.IsFile {
			continue
		}
		f, err := u.open(i, p)
		if err != nil {
			return err
		}
		f.Close()
	}
	return nil
}

// Build freezes the form, so that every attempt has the same bytes.
func (u *Upload) Build(parts []Part) (body *read.Snapshot, contentType string, err error) {
	return buildParts(parts, func(w io.Writer, i int) error {
		f, err := u.open(i, parts[i])
		if err != nil {
			return err
		}
		defer f.Close()
		_, err = io.Copy(w, f)
		return err
	})
}

// open opens the file of the part with this index.
func (u *Upload) open(i int, p Part) (*os.File, error) {
	if p.Value == "" {
		return nil, fmt.Errorf("there is no path for the file in the part %q", p.Name)
	}
	var files fileSystem = anywhere{}
	path := p.Value
	hint := ""
	if u.parts[i].confined() {
		files = u.root
		hint = fmt.Sprintf("; files come from inside %s, unless --files names another folder", u.folder)
		if inside, err := filepath.Rel(u.folder, path); err == nil { // the path is absolute
			path = inside
		}
	}
	f, err := openChecked(files, path, p)
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("the file %q: %w%s", p.Value, cause.Err, hint)
	}
	if err != nil {
		return nil, fmt.Errorf("the file %q: %w", p.Value, err)
	}
	return f, nil
}

// A fileSystem is an [os.Root], or anywhere.
type fileSystem interface {
	Stat(path string) (fs.FileInfo, error)
	Open(path string) (*os.File, error)
}

type anywhere struct{}

func (anywhere) Stat(path string) (fs.FileInfo, error) { return os.Stat(path) }
func (anywhere) Open(path string) (*os.File, error)    { return os.Open(path) }

// openChecked looks before it opens, since opening a pipe would block.
func openChecked(files fileSystem, path string, p Part) (*os.File, error) {
	info, err := files.Stat(path)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(checkFile(info), p.checkLabels()); err != nil {
		return nil, err
	}
	return files.Open(path)
}

func checkFile(info fs.FileInfo) error {
	switch {
	case !info.Mode().IsRegular():
		return errors.New("it is a folder, a pipe or a device")
	case info.Size() == 0:
		return errors.New("it is empty")
	case info.Size() > maxFile:
		return errors.New("it is too large for a request, which holds 4 GiB")
	}
	return nil
}
