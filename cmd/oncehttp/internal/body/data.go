package body

import (
	"io"
	"net/url"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/snapshot"
)

// Data is the argument of one -d, or with Encode of one --data-urlencode.
type Data struct {
	Arg    string
	Encode bool
}

// writeTo knows curl's five forms of --data-urlencode: text, =text, name=text,
// @FILE and name@FILE. The name is sent as it is.
func (d Data) writeTo(w io.Writer) error {
	if !d.Encode {
		return writeArg(w, d.Arg)
	}
	name, content, isText := strings.Cut(d.Arg, "=")
	isFile := false
	if !isText {
		if name, content, isFile = strings.Cut(d.Arg, "@"); !isFile {
			name, content = "", d.Arg
		}
	}
	if name != "" {
		if _, err := io.WriteString(w, name+"="); err != nil {
			return err
		}
	}
	if isFile {
		return snapshot.CopyFile(escaper{w}, content)
	}
	_, err := io.WriteString(w, url.QueryEscape(content))
	return err
}

// An escaper works byte by byte, so a write may end anywhere.
type escaper struct{ w io.Writer }

func (e escaper) Write(p []byte) (int, error) {
	if _, err := io.WriteString(e.w, url.QueryEscape(string(p))); err != nil {
		return 0, err
	}
	return len(p), nil
}
