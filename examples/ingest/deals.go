package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// A deal is one line of the file.
type deal struct {
	line int
	id   string
	body []byte // as written, so no number is rounded
}

// readDeals checks the whole of a JSON Lines file, so that a mistake near its end
// does not leave the job half done.
func readDeals(path, idField string) ([]deal, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}

	const mostShown = 10
	var deals []deal
	var mistakes []error
	lineOf := make(map[string]int)
	for i, line := range bytes.Split(text, []byte("\n")) {
		// Joining files leaves their byte-order marks at the start of lines.
		d := deal{line: i + 1, body: bytes.Trim(line, " \t\ufeff")}
		if len(d.body) == 0 {
			continue
		}
		d.id, err = idOf(d.body, idField)
		if err == nil && lineOf[d.id] != 0 {
			err = fmt.Errorf("the ID %q is also on line %d", d.id, lineOf[d.id])
		}
		if err != nil {
			mistakes = append(mistakes, fmt.Errorf("%s:%d: %w", path, d.line, err))
			continue
		}
		lineOf[d.id] = d.line
		deals = append(deals, d)
	}

	switch {
	case len(mistakes) > mostShown:
		return nil, fmt.Errorf("%w\nand %d more", errors.Join(mistakes[:mostShown]...), len(mistakes)-mostShown)
	case len(mistakes) > 0:
		return nil, errors.Join(mistakes...)
	case len(deals) == 0:
		return nil, fmt.Errorf("%s holds no deals", path)
	}
	return deals, nil
}

var lineEnds = regexp.MustCompile(`\r+\n|\r`)

// readText obeys a byte-order mark: Windows PowerShell saves files as UTF-16.
func readText(path string) ([]byte, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err != nil || bytes.IndexByte(text, 0) >= 0 {
		return nil, fmt.Errorf("%s is not UTF-8 text; save it as JSON Lines in UTF-8", path)
	}
	return lineEnds.ReplaceAll(text, []byte("\n")), nil
}

// idOf checks one line and returns its ID. It refuses an ID that the next export may
// spell another way, such as 7.0 or "A7 ", because that would be a second deal.
func idOf(line []byte, field string) (string, error) {
	if !utf8.Valid(line) {
		return "", errors.New("the text is not UTF-8; save the file as UTF-8")
	}
	if line[0] != '{' {
		return "", fmt.Errorf("each line must be one JSON object, but this starts with %.20q", line)
	}
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(line, &fields); err != nil {
		return "", fmt.Errorf("each line must be one JSON object: %w", err)
	}

	raw, ok := fields[field]
	if !ok {
		return "", fmt.Errorf("there is no field %q; -id can name one of %q", field, slices.Sorted(maps.Keys(fields)))
	}
	wholeNumber := len(bytes.Trim(raw, "-0123456789")) == 0
	if wholeNumber {
		return string(raw), nil
	}
	var id string
	if json.Unmarshal(raw, &id) != nil || id == "" {
		return "", fmt.Errorf("the field %q must be some text or a whole number, not %#.40q", field, raw)
	}
	if id != strings.TrimSpace(id) {
		return "", fmt.Errorf("the ID %q starts or ends with a space", id)
	}
	return id, nil
}
