package shape

import "github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"

// Totals says what to do with a row that could be a total.
type Totals string

// The choices. With neither, such a row is an error.
const (
	SkipTotals Totals = "skip"
	SendTotals Totals = "send"
)

// DateOrder is the order of day, month and year in a date of figures.
type DateOrder string

// The orders.
const (
	DMY DateOrder = "dmy"
	MDY DateOrder = "mdy"
	YMD DateOrder = "ymd"
)

// Options settle what a file does not say, and shape its records. A zero field
// leaves it to the file.
type Options struct {
	// These are explained at [read.Options].
	Format     read.Format
	Encoding   string
	Delimiter  rune
	HeaderLine int
	Columns    []string
	Sheet      string
	Records    string

	// These say which of a table's rows are records. A line that is named is not
	// judged by its shape, nor by Totals.
	SkipLines read.Lines
	KeepLines read.Lines
	Totals    Totals

	// These name the fields whose text becomes a number, a boolean or an ISO 8601
	// date, and those that are meant as they stand.
	Numbers   []string
	Bools     []string
	Dates     []string
	Texts     []string
	Decimal   rune // '.' or ','
	DateOrder DateOrder

	// Then Maps, such as "Company Name=business.name", move fields, JQ runs, and
	// OmitEmpty drops what is "" or null.
	Maps      []string
	JQ        string
	OmitEmpty bool

	// Needed names other fields that the caller will ask for. They help to tell
	// the header from the lines above it.
	Needed []string
}

func (o Options) forReading(wanted []string) read.Options {
	return read.Options{
		Format:     o.Format,
		Encoding:   o.Encoding,
		Delimiter:  o.Delimiter,
		HeaderLine: o.HeaderLine,
		Columns:    o.Columns,
		Sheet:      o.Sheet,
		Records:    o.Records,
		SkipLines:  o.SkipLines,
		Wanted:     wanted,
		Marks:      []string{ResultsColumn, RejectsColumn},
	}
}
