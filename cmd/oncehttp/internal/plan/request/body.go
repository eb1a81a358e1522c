// Package request builds the parts of a request from what the user typed: its URL,
// its headers and its body. Text from a record stays text in each, and no error
// holds a URL or the value of a header, which may be a credential.
package request

import (
	"bytes"
	"errors"
	"io"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
)

// BuildBody freezes what -d or -F describe, so that every attempt has the same bytes.
func BuildBody(data []Data, form []string) (body *read.Snapshot, contentType string, err error) {
	if form != nil {
		return buildForm(form)
	}
	body, err = read.Take(func(w io.Writer) error {
		for i, arg := range data {
			if i > 0 {
				if _, err := io.WriteString(w, "&"); err != nil {
					return err
				}
			}
			if err := arg.writeTo(w); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil || data == nil {
		return body, "", err
	}
	head, err := io.ReadAll(io.LimitReader(body.Open(), 512))
	head = bytes.TrimLeft(head, "\ufeff \t\r\n")
	if bytes.HasPrefix(head, []byte("{")) || bytes.HasPrefix(head, []byte("[")) {
		return body, "application/json", err
	}
	return body, FormType, err
}

// ReadBody is BuildBody for a body that is held in memory.
func ReadBody(data ...Data) (content []byte, contentType string, err error) {
	frozen, contentType, err := BuildBody(data, nil)
	if err != nil {
		return nil, "", err
	}
	defer frozen.Close()
	if frozen.Open().Size() > 1<<20 {
		return nil, "", errors.New("the body is above 1 MiB")
	}
	content, err = io.ReadAll(frozen.Open())
	return content, contentType, err
}
