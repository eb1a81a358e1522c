package workbook

import (
	"regexp"
	"strings"
	"time"
)

// A format is what a number format means for the value under it.
type format struct {
	layout   string         // of a date or a time of day
	elapsed  *elapsedFormat // if it shows a duration
	general  bool           // it has no digits of its own to show
	sections []section      // if it chooses among them by conditions
}

const dateTime = "2006-01-02T15:04:05"

func (b *book) format(style int) format {
	f, known := b.formats[style]
	if !known {
		f = b.readFormat(style)
		b.formats[style] = f
	}
	return f
}

func (b *book) readFormat(id int) format {
	style, err := b.file.GetStyle(id)
	switch {
	case err != nil:
		return format{general: true}
	case style.CustomNumFmt == nil:
		return builtInFormat(style.NumFmt)
	}
	if elapsed := readElapsed(*style.CustomNumFmt); elapsed != nil {
		return format{elapsed: elapsed}
	}
	f := customFormat(strings.ToLower(*style.CustomNumFmt))
	f.sections = conditionalSections(*style.CustomNumFmt)
	return f
}

// builtInFormat goes by ECMA-376, part 1, 18.8.30.
func builtInFormat(id int) format {
	between := func(low, high int) bool { return low <= id && id <= high }
	switch {
	case id == 22:
		return format{layout: dateTime}
	case id == 46:
		return format{elapsed: readElapsed("[h]:mm:ss")}
	case between(18, 21), between(32, 33), between(45, 47):
		return format{layout: time.TimeOnly}
	case between(14, 17), between(27, 36), between(50, 58):
		return format{layout: time.DateOnly}
	case id == 0, id == 11, id == 48, id == 49:
		// These are General, two scientific formats, and Text.
		return format{general: true}
	}
	return format{}
}

// literals are the parts of a code whose letters do not stand for parts of a date.
var literals = regexp.MustCompile(`"[^"]*"|\[[^\]]*\]|[\\_*].|general|am/pm`)

// customFormat takes a format's code in lower case.
func customFormat(code string) format {
	bare := literals.ReplaceAllString(code, "")
	hasClock := strings.ContainsAny(bare, "hs")
	switch {
	case hasClock && strings.ContainsAny(bare, "dy"):
		return format{layout: dateTime}
	case hasClock:
		return format{layout: time.TimeOnly}
	case strings.ContainsAny(bare, "dmy"):
		return format{layout: time.DateOnly}
	}
	showsDigits := strings.ContainsAny(bare, "0#?")
	scientific := strings.Contains(bare, "e+")
	return format{general: !showsDigits || scientific}
}
