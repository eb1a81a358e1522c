package sqlite

import (
	"encoding/binary"
	"errors"
	"io"
	"os"
)

// A header is the start of the journal's file, as https://sqlite.org/fileformat.html
// describes it.
type header [100]byte

// Where a header has its fields.
const (
	pageSizeAt      = 16
	writeVersionAt  = 18
	pageCountAt     = 28
	schemaCookieAt  = 40
	applicationIDAt = 68
)

// readHeader returns zeros for whatever a short file lacks.
func readHeader(f *os.File) (*header, error) {
	h := new(header)
	_, err := f.ReadAt(h[:], 0)
	if errors.Is(err, io.EOF) {
		return h, nil
	}
	return h, err
}

func (h *header) field(at int) uint32 { return binary.BigEndian.Uint32(h[at:]) }

func (h *header) isSQLite() bool { return string(h[:16]) == "SQLite format 3\x00" }

func (h *header) isOurs() bool { return h.field(applicationIDAt) == applicationID }

// usesLog is false for a backup, until it is first opened as a journal.
func (h *header) usesLog() bool { return h[writeVersionAt] == 2 }

// isBlank reports whether no table was ever made in the file.
func (h *header) isBlank() bool { return h.field(schemaCookieAt) == 0 }

func (h *header) pageSize() int64 {
	size := int64(binary.BigEndian.Uint16(h[pageSizeAt:]))
	if size == 1 {
		return 65536 // It does not fit in the field.
	}
	return size
}

// lacksPages reports whether a file of this size is so short that SQLite refuses it.
func (h *header) lacksPages(size int64) bool {
	wanted := h.pageSize() * int64(h.field(pageCountAt))
	return size+h.pageSize() <= wanted
}
