package profile

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"strings"

	"github.com/google/uuid"
)

const (
	defaultMaxKeyLength = 255
	uuidLength          = 36
)

// KeyFormat is what a server accepts as a key. It must admit every lower-case
// version 4 UUID, since that is the shape of a generated key. Lengths count the
// bare key, before any quoting.
type KeyFormat struct {
	// MinLength is the fewest characters. Zero means 1.
	MinLength int `json:"min_length,omitzero"`

	// MaxLength is the most characters. Zero means 255.
	MaxLength int `json:"max_length,omitzero"`

	// Alphabet lists the allowed characters and ranges, as in "A-Za-z0-9_-"; a
	// hyphen at either end stands for itself. Empty allows all printable ASCII.
	Alphabet string `json:"alphabet,omitzero"`

	// UUID requires the 8-4-4-4-12 hexadecimal form, of any version and case.
	UUID bool `json:"uuid,omitzero"`

	// Quoted sends the key in double quotes, as a structured field string.
	Quoted bool `json:"quoted,omitzero"`
}

// HeaderValue checks a bare key against p.Key and returns it as it goes on the
// wire. Whatever p.Key says, a key is printable ASCII, is not empty, and neither
// starts nor ends with a space. The error names the rule but never the key,
// which may hold personal data.
func (p Profile) HeaderValue(key string) (string, error) {
	if err := p.Key.check(key); err != nil {
		return "", fmt.Errorf("profile: %w", err)
	}
	if p.Key.Quoted {
		return quote(key), nil
	}
	return key, nil
}

// ParseKey returns the bare key in a header value that a caller set. It undoes
// the quoting if [KeyFormat.Quoted] is set, and returns any other value unchanged.
func (p Profile) ParseKey(headerValue string) string {
	if p.Key.Quoted {
		if key := unquote(headerValue); quote(key) == headerValue {
			return key
		}
	}
	return headerValue
}

func (f KeyFormat) check(key string) error {
	if key == "" {
		return errors.New("key is empty")
	}
	if key[0] == ' ' || key[len(key)-1] == ' ' {
		return errors.New("key starts or ends with a space")
	}
	for i := range len(key) {
		switch c := key[i]; {
		case c > 0x7f:
			return fmt.Errorf("key has a non-ASCII character at offset %d", i)
		case !printable(c):
			return fmt.Errorf("key has a control character at offset %d", i)
		case !f.allows(c):
			return fmt.Errorf("key has %q at offset %d; the API allows only %s", c, i, f.Alphabet)
		}
	}
	maxLength := cmp.Or(f.MaxLength, defaultMaxKeyLength)
	switch {
	case f.UUID && !isUUID(key):
		return errors.New("key is not a UUID, which the API requires")
	case len(key) < f.MinLength:
		return fmt.Errorf("key has %d characters; the API requires at least %d", len(key), f.MinLength)
	case len(key) > maxLength:
		return fmt.Errorf("key has %d characters; the API allows at most %d", len(key), maxLength)
	}
	return nil
}

func (f KeyFormat) allows(c byte) bool {
	for first, last := range f.ranges() {
		if first <= c && c <= last {
			return true
		}
	}
	return f.Alphabet == ""
}

// ranges yields the first and the last character of each "a-z" in the alphabet. A single
// character is both.
func (f KeyFormat) ranges() iter.Seq2[byte, byte] {
	return func(yield func(first, last byte) bool) {
		for rest := f.Alphabet; rest != ""; {
			length := 1
			if len(rest) >= len("a-z") && rest[1] == '-' {
				length = len("a-z")
			}
			if !yield(rest[0], rest[length-1]) {
				return
			}
			rest = rest[length:]
		}
	}
}

func printable(c byte) bool { return ' ' <= c && c <= '~' }

// isUUID goes by the length to refuse the other forms, such as one without hyphens.
func isUUID(s string) bool { return len(s) == uuidLength && uuid.Validate(s) == nil }

var (
	keyEscapes   = strings.NewReplacer(`\`, `\\`, `"`, `\"`)
	keyUnescapes = strings.NewReplacer(`\\`, `\`, `\"`, `"`, `"`, "")
)

func quote(key string) string { return `"` + keyEscapes.Replace(key) + `"` }

// unquote undoes quote. It takes any text, so only quoting its result shows that the
// text was well formed.
func unquote(text string) string { return keyUnescapes.Replace(text) }
