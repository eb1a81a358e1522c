package request

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/net/http/httpguts"
	xunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// HeadersEnv is the environment variable that holds headers, one a line.
const HeadersEnv = "ONCEHTTP_HEADERS"

// Headers are the headers for every request of a run.
type Headers struct {
	Header http.Header
	// Secrets names those that came from a file or the environment.
	Secrets []string

	credentials []string // the values that Scrub blanks
}

// Apply sets the headers in h, replacing any of the same name.
func (s Headers) Apply(h http.Header) { maps.Copy(h, s.Header.Clone()) }

// Scrub blanks out the credentials in text, since some servers echo them.
func (s Headers) Scrub(text string) string {
	for _, credential := range s.credentials {
		text = strings.ReplaceAll(text, credential, "REDACTED")
	}
	return text
}

var credentialName = regexp.MustCompile(`(?i)auth|key|token|secret|cookie|pass|session|signature`)

func (s Headers) findCredentials() (found []string) {
	const shortest = 8 // anything less would match by chance
	add := func(credential string) {
		if len(credential) >= shortest {
			found = append(found, credential)
		}
	}
	for name, values := range s.Header {
		if !slices.Contains(s.Secrets, name) && !credentialName.MatchString(name) {
			continue
		}
		for _, value := range values {
			_, token, hasScheme := strings.Cut(value, " ")
			if hasScheme && strings.HasSuffix(name, "Authorization") {
				add(basicSecret(token))
				add(token)
			} else {
				add(value)
			}
		}
	}
	return found
}

// basicSecret returns the password in a Basic token, or the user if that is all.
func basicSecret(token string) string {
	plain, err := base64.StdEncoding.DecodeString(token)
	user, password, ok := strings.Cut(string(plain), ":")
	if err != nil || !ok {
		return ""
	}
	return cmp.Or(password, user)
}

// LoadHeaders reads the value of [HeadersEnv] and each -H argument, which is "Name: value" or
// "@FILE". Arguments replace the environment's headers of the same name.
func LoadHeaders(env string, args []string) (Headers, error) {
	fromEnv, err := parseLines(env)
	if err != nil {
		return Headers{}, fmt.Errorf("%s: %w", HeadersEnv, err)
	}
	header := http.Header{}
	secrets := slices.Collect(maps.Keys(fromEnv))
	for i, arg := range args {
		path, isFile := strings.CutPrefix(arg, "@")
		if !isFile {
			if err := add(header, arg); err != nil {
				return Headers{}, fmt.Errorf("-H number %d: %w", i+1, err)
			}
			continue
		}
		fromFile, err := readFile(path)
		if err != nil {
			return Headers{}, fmt.Errorf("-H %s: %w", arg, err)
		}
		for name, values := range fromFile {
			header[name] = append(header[name], values...)
			secrets = append(secrets, name)
		}
	}
	maps.Copy(fromEnv, header)
	slices.Sort(secrets)
	s := Headers{Header: fromEnv, Secrets: slices.Compact(secrets)}
	s.credentials = s.findCredentials()
	return s, nil
}

func readFile(path string) (http.Header, error) {
	const limit = 64 << 10
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	// Notepad and PowerShell write a byte-order mark.
	decoded := transform.NewReader(f, xunicode.BOMOverride(transform.Nop))
	text, err := io.ReadAll(io.LimitReader(decoded, limit+1))
	if err != nil {
		return nil, err
	}
	if len(text) > limit {
		return nil, errors.New("the file is too large to be headers")
	}
	header, err := parseLines(string(text))
	if err == nil && len(header) == 0 {
		err = errors.New("the file holds no headers")
	}
	return header, err
}

func parseLines(text string) (http.Header, error) {
	header := http.Header{}
	for i, line := range strings.Split(text, "\n") {
		line = strings.TrimSpace(line)
		if line == "" || line[0] == '#' {
			continue
		}
		if err := add(header, line); err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
	}
	return header, nil
}

// net/http sets these itself, and would ignore ours.
var reserved = []string{"Host", "Content-Length", "Transfer-Encoding", "Trailer"}

func add(header http.Header, line string) error {
	name, value, ok := strings.Cut(line, ":")
	if !ok || !httpguts.ValidHeaderFieldName(name) {
		return errors.New(`a header is written "Name: value"`)
	}
	name = http.CanonicalHeaderKey(name)
	value = strings.TrimSpace(value)
	switch {
	case slices.Contains(reserved, name):
		return fmt.Errorf("%s cannot be set", name)
	case value == "", name == "Authorization" && strings.EqualFold(value, "Bearer"):
		return fmt.Errorf("%s has no value; is a shell variable unset?", name)
	case strings.ContainsFunc(value, func(r rune) bool { return unicode.IsControl(r) && r != '\t' }):
		return fmt.Errorf("the value of %s has a line break or a control character", name)
	}
	header.Add(name, value)
	return nil
}
