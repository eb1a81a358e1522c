package shape

// MaxSize is the most that one record may take, in the file and as JSON.
const MaxSize = 1 << 20

// Format is the syntax of a text file.
type Format string

// The formats.
const (
	CSV  Format = "csv"  // with any delimiter, so TSV too
	JSON Format = "json" // an array of objects, or objects one after another
)

// Totals says what to do with a row that looks like the sum of the others.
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
	Format     Format
	Encoding   string // a WHATWG label; a byte-order mark overrides it
	Delimiter  rune
	HeaderLine int
	Columns    []string // in place of a header; "" leaves a column out
	Sheet      string
	Records    string // the dotted field of a JSON object that holds the records
	Decimal    rune   // '.' or ','
	DateOrder  DateOrder
	Totals     Totals

	// These name the fields whose text becomes a number, a boolean or an ISO 8601
	// date, and those that are meant as they stand.
	Numbers, Bools, Dates, Texts []string
	// Maps, as "Company Name=business.name", then move fields, JQ runs, and
	// OmitEmpty drops what is "" or null.
	Maps      []string
	JQ        string
	OmitEmpty bool

	// Needed names other fields that the caller will ask for. They help to tell
	// the header from the lines above it.
	Needed []string
}
