package guard

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strconv"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan"
)

// A mark says which operation a record was to be sent in. Marks are a stored format.
type mark struct {
	row uint64 // of its cells, where it goes and its files
	id  uint64 // of its ID, scope and where it goes; zero if it has none
	op  opID
}

const markSize = 32

func (m mark) appendTo(b []byte) []byte {
	return append(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(b, m.row), m.id), m.op[:]...)
}

func readMark(b []byte) mark {
	return mark{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:]), opID(b[16:])}
}

type opID [16]byte

// parseOp returns zero for a call that is not journaled.
func parseOp(id string) (op opID) {
	raw, _ := hex.DecodeString(id)
	copy(op[:], raw)
	return op
}

func (op opID) String() string { return hex.EncodeToString(op[:]) }

func hash(parts ...string) uint64 {
	text := make([]byte, 0, 256)
	for _, part := range parts {
		text = append(binary.AppendUvarint(text, uint64(len(part))), part...)
	}
	sum := sha256.Sum256(text)
	return binary.BigEndian.Uint64(sum[:])
}

// hashes are what a record is known by, under one reading of its dates.
type hashes struct {
	row, id uint64
	bare    uint64 // the row without its ID, which may be a column added since
	place   string
	dated   bool // another reading gives other hashes
}

func (g *guard) hashes(j plan.Job, m plan.Member, r reading, names renaming) (h hashes) {
	spell := func(text string) string {
		text, isDate := respell(text, r)
		h.dated = h.dated || isDate
		return text
	}
	field := func(name string) (string, error) {
		text, err := m.Text(name)
		return spell(text), err
	}
	h.place = placeOf(g.pathFields, func(name string) string {
		text, _ := field(name) // the input has passed its check
		return text
	})
	// The sum is the same in any order of the columns.
	h.row = hash("place", h.place)
	for _, p := range j.Parts {
		if p.IsFile {
			h.row += hash("file", p.Value)
		}
	}
	if c, ok := names[noColumn]; ok {
		h.row += hash("without", c.String())
	}
	h.bare = h.row
	for name, text := range m.Cells() {
		c := columnOf(name)
		if was, changed := names[c]; changed {
			c = was
		}
		if text = spell(text); text == "" || c == noColumn {
			continue
		}
		cell := hash("cell", c.String(), text)
		h.row += cell
		if !slices.ContainsFunc(g.in.ID.Fields, func(f string) bool { return strings.EqualFold(f, name) }) {
			h.bare += cell
		}
	}
	if m.Copy > 0 {
		h.id = hash("copy", strconv.Itoa(m.Copy)) + h.row
	} else if id, _ := g.in.ID.Of(field); id != "" && j.Batch == 0 { // in batches it is only a label
		h.id = hashID(g.client.Scope, h.place, id)
	}
	return h
}

// placeOf joins the values that fill the URL's path.
func placeOf(fields []string, value func(string) string) string {
	var place []byte
	for _, field := range fields {
		place = strconv.AppendQuote(place, value(field))
	}
	return string(place)
}

func hashID(scope, place, id string) uint64 { return hash("id", scope, place, id) }
