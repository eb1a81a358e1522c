// Package body builds request bodies from curl's notation.
package body

import (
	"bytes"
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

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/snapshot"
)

// Build freezes what -d or -F describe, so that every attempt has the same bytes.
func Build(data, form []string) (body *snapshot.Snapshot, contentType string, err error) {
	if form != nil {
		return buildForm(form)
	}
	body, err = snapshot.Take(func(w io.Writer) error {
		for i, arg := range data {
			if i > 0 {
				if _, err := io.WriteString(w, "&"); err != nil {
					return err
				}
			}
			if err := writeArg(w, arg); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil || data == nil {
		return body, "", err
	}
	head, err := io.ReadAll(io.LimitReader(body.Open(), 512))
	if head = bytes.TrimLeft(head, "\ufeff \t\r\n"); len(head) > 0 && (head[0] == '{' || head[0] == '[') {
		return body, "application/json", err
	}
	return body, "application/x-www-form-urlencoded", err
}

// writeArg writes text, or the content of "@FILE".
func writeArg(w io.Writer, arg string) error {
	if path, isFile := strings.CutPrefix(arg, "@"); isFile {
		return snapshot.CopyFile(w, path)
	}
	_, err := io.WriteString(w, arg)
	return err
}

// buildForm takes the boundary from the content. A rerun then sends the same
// bytes, even if the body is too large for the journal to keep.
func buildForm(args []string) (body *snapshot.Snapshot, contentType string, err error) {
	headers := make([]textproto.MIMEHeader, len(args))
	contents := make([]*snapshot.Snapshot, len(args))
	sum := sha256.New()
	for i, arg := range args {
		var source string
		if headers[i], source, err = parsePart(arg); err != nil {
			return nil, "", fmt.Errorf("-F number %d: %w", i+1, err)
		}
		contents[i], err = snapshot.Take(func(w io.Writer) error { return writeArg(io.MultiWriter(w, sum), source) })
		if err != nil {
			return nil, "", err
		}
		defer contents[i].Close()
	}
	body, err = snapshot.Take(func(w io.Writer) error {
		form := multipart.NewWriter(w)
		if err := form.SetBoundary(fmt.Sprintf("%x", sum.Sum(nil))); err != nil {
			return err
		}
		contentType = form.FormDataContentType()
		for i, header := range headers {
			part, err := form.CreatePart(header)
			if err == nil {
				_, err = io.Copy(part, contents[i].Open())
			}
			if err != nil {
				return err
			}
		}
		return form.Close()
	})
	return body, contentType, err
}

var quoteEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// parsePart returns a part's header, and its content in the form that writeArg takes.
func parsePart(arg string) (header textproto.MIMEHeader, source string, err error) {
	name, source, ok := strings.Cut(arg, "=")
	if !ok || name == "" || strings.ContainsFunc(name, unicode.IsControl) {
		return nil, "", errors.New("a part is written name=text or name=@FILE")
	}
	if !strings.HasPrefix(source, "@") {
		return textproto.MIMEHeader{"Content-Disposition": {`form-data; name="` + quoteEscaper.Replace(name) + `"`}}, source, nil
	}
	options := strings.Split(source, ";")
	source = options[0]
	filename := filepath.Base(source[1:])
	contentType := cmp.Or(mime.TypeByExtension(filepath.Ext(filename)), "application/octet-stream")
	for _, option := range options[1:] {
		switch key, value, _ := strings.Cut(strings.TrimSpace(option), "="); key {
		case "type":
			contentType = value
		case "filename":
			filename = value
		default:
			return nil, "", errors.New("only ;type= and ;filename= can follow a file")
		}
	}
	if strings.ContainsFunc(filename+contentType, unicode.IsControl) {
		return nil, "", errors.New("the file's name or type has a control character")
	}
	return textproto.MIMEHeader{
		"Content-Disposition": {multipart.FileContentDisposition(name, filename)},
		"Content-Type":        {contentType},
	}, source, nil
}
