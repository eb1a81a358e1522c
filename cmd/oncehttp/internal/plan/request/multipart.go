package request

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/textproto"
	"path/filepath"
	"strings"
	"unicode"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
)

// A Part is one field of a multipart form.
type Part struct {
	Name   string
	Value  string // the text, or the file's path
	IsFile bool

	// Where these are empty, they follow from the path.
	filename    string
	contentType string
}

// MarshalText writes the part as -F takes it.
func (p Part) MarshalText() ([]byte, error) {
	if p.IsFile {
		return []byte(p.Name + "=@" + p.Value), nil
	}
	return []byte(p.Name + "=" + p.Value), nil
}

func parseParts(args []string) ([]Part, error) {
	parts := make([]Part, len(args))
	for i, arg := range args {
		if err := parts[i].parse(arg); err != nil {
			return nil, fmt.Errorf("-F number %d: %w", i+1, err)
		}
	}
	return parts, nil
}

func (p *Part) parse(arg string) error {
	name, value, ok := strings.Cut(arg, "=")
	if !ok || name == "" || strings.ContainsFunc(name, unicode.IsControl) {
		return errors.New("a part is written name=text or name=@FILE")
	}
	p.Name = name
	p.Value, p.IsFile = strings.CutPrefix(value, "@")
	if !p.IsFile {
		return nil
	}
	options := strings.Split(p.Value, ";")
	p.Value = options[0]
	for _, option := range options[1:] {
		key, value, _ := strings.Cut(strings.TrimSpace(option), "=")
		switch key {
		case "type":
			p.contentType = value
		case "filename":
			p.filename = value
		default:
			return errors.New("only ;type= and ;filename= can follow a file")
		}
	}
	return p.checkLabels()
}

func (p Part) checkLabels() error {
	if strings.ContainsFunc(cmp.Or(p.filename, filepath.Base(p.Value))+p.contentType, unicode.IsControl) {
		return errors.New("the file's name or type has a control character")
	}
	return nil
}

func (p Part) createIn(form *multipart.Writer) (io.Writer, error) {
	if !p.IsFile {
		return form.CreateFormField(p.Name)
	}
	return form.CreatePart(textproto.MIMEHeader{
		"Content-Disposition": {multipart.FileContentDisposition(p.Name, cmp.Or(p.filename, filepath.Base(p.Value)))},
		"Content-Type":        {cmp.Or(p.contentType, mime.TypeByExtension(filepath.Ext(p.Value)), "application/octet-stream")},
	})
}

func buildForm(args []string) (body *read.Snapshot, contentType string, err error) {
	parts, err := parseParts(args)
	if err != nil {
		return nil, "", err
	}
	return buildParts(parts, func(w io.Writer, i int) error { return read.CopyFile(w, parts[i].Value) })
}

// buildParts takes the boundary from the content. A rerun then sends the same
// bytes, even if the body is too large for the journal to keep.
func buildParts(parts []Part, copyFile func(w io.Writer, part int) error) (body *read.Snapshot, contentType string, err error) {
	contents := make([]io.Reader, len(parts))
	sum := sha256.New()
	for i, p := range parts {
		if !p.IsFile {
			sum.Write([]byte(p.Value))
			contents[i] = strings.NewReader(p.Value)
			continue
		}
		file, err := read.Take(func(w io.Writer) error { return copyFile(io.MultiWriter(w, sum), i) })
		if err != nil {
			return nil, "", err
		}
		defer file.Close()
		contents[i] = file.Open()
	}
	body, err = read.Take(func(w io.Writer) error {
		form := multipart.NewWriter(w)
		if err := form.SetBoundary(fmt.Sprintf("%x", sum.Sum(nil))); err != nil {
			return err
		}
		contentType = form.FormDataContentType()
		for i, p := range parts {
			part, err := p.createIn(form)
			if err != nil {
				return err
			}
			if _, err := io.Copy(part, contents[i]); err != nil {
				return err
			}
		}
		return form.Close()
	})
	return body, contentType, err
}
