package request

import (
	"bytes"
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// FormType is the media type of what [Form] returns.
const FormType = "application/x-www-form-urlencoded"

// maxForm is needed because each value repeats the names above it.
const maxForm = 32 << 20

// Form writes a JSON object as a form, in its order, with nested names such as
// metadata[crm] and items[0][price]. Null, {} and [] become an empty value.
func Form(object []byte) ([]byte, error) {
	f := form{dec: jsontext.NewDecoder(bytes.NewReader(object), jsontext.AllowInvalidUTF8(true)), seen: map[string]bool{}}
	err := f.value("")
	return f.out, err
}

type form struct {
	dec  *jsontext.Decoder
	seen map[string]bool
	out  []byte
}

func (f *form) value(name string) error {
	token, err := f.dec.ReadToken()
	if err != nil {
		return err
	}
	switch kind := token.Kind(); kind {
	case '{', '[':
		return f.members(name, kind)
	case 'n':
		return f.add(name, "")
	}
	return f.add(name, token.String()) // a number keeps its spelling
}

func (f *form) members(name string, kind jsontext.Kind) error {
	count := 0
	for ; f.dec.PeekKind() != '}' && f.dec.PeekKind() != ']'; count++ {
		member := strconv.Itoa(count)
		if kind == '{' {
			token, err := f.dec.ReadToken()
			if err != nil {
				return err
			}
			member = token.String()
		}
		// At the top, brackets are how a column asks for nesting.
		wouldNest := name != "" && strings.ContainsAny(member, "[]")
		if member == "" || wouldNest {
			return fmt.Errorf("the name %q would mean something else in a form", member)
		}
		if name != "" {
			member = name + "[" + member + "]"
		}
		if err := f.value(member); err != nil {
			return err
		}
	}
	if _, err := f.dec.ReadToken(); err != nil {
		return err
	}
	if count == 0 && name != "" {
		return f.add(name, "")
	}
	return nil
}

func (f *form) add(name, value string) error {
	if f.seen[name] {
		return fmt.Errorf("two fields would both be %q in a form", name)
	}
	f.seen[name] = true
	if len(f.out) > 0 {
		f.out = append(f.out, '&')
	}
	f.out = append(f.out, url.QueryEscape(name)+"="+url.QueryEscape(value)...)
	if len(f.out) > maxForm {
		return fmt.Errorf("as a form it is larger than the limit of %d MiB", maxForm>>20)
	}
	return nil
}
