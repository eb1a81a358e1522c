package request

import (
	"io"
	"net/url"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
)

// Data is the argument of one -d, or with Encode of one --data-urlencode.
type Data struct {
	Arg    string
	Encode bool
}

// writeTo writes text, or the content of "@FILE".
func (d Data) writeTo(w io.Writer) error {
	content, isFile := strings.CutPrefix(d.Arg, "@")
	if d.Encode {
		var name string
		name, content, isFile = splitField(d.Arg)
		if name != "" {
			if _, err := io.WriteString(w, name+"="); err != nil {
				return err
			}
		}
		w = escaper{w}
	}
	if isFile {
		return read.CopyFile(w, content)
	}
	_, err := io.WriteString(w, content)
	return err
}

// splitField knows curl's five forms of --data-urlencode: text, =text, name=text,
// @FILE and name@FILE. The name is sent as it is.
func splitField(arg string) (name, content string, isFile bool) {
	if name, text, ok := strings.Cut(arg, "="); ok {
		return name, text, false
	}
	if name, path, ok := strings.Cut(arg, "@"); ok {
		return name, path, true
	}
	return "", arg, false
}

// An escaper works byte by byte, so a write may end anywhere.
type escaper struct{ w io.Writer }

func (e escaper) Write(p []byte) (int, error) {
	if _, err := io.WriteString(e.w, url.QueryEscape(string(p))); err != nil {
		return 0, err
	}
	return len(p), nil
}
