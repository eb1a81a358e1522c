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
	b = binary.BigEndian.AppendUint64(b, m.row)
	b = binary.BigEndian.AppendUint64(b, m.id)
	return append(b, m.op[:]...)
}

func readMark(b []byte) mark {
	return mark{row: binary.BigEndian.Uint64(b), id: binary.BigEndian.Uint64(b[8:]), op: opID(b[16:])}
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
		text = binary.AppendUvarint(text, uint64(len(part)))
		text = append(text, part...)
	}
	sum := sha256.Sum256(text)
	return binary.BigEndian.Uint64(sum[:])
}

// hashes are what a record is known by, under one reading of its dates.
type hashes struct {
	row   uint64
	id    uint64
	bare  uint64 // the row without its ID, which may be a column added since
	place string // the values that fill the path of its URL
	dated bool   // another reading gives other hashes
}

// hashes takes the record's columns under their earlier names, if names has any.
func (g *guard) hashes(j plan.Job, m plan.Member, r reading, names renaming) hashes {
	var h hashes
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

	// The row's hash is a sum, which is the same in any order of the columns.
	h.row = hash("place", h.place)
	for _, p := range j.Parts {
		if p.IsFile {
			h.row += hash("file", p.Value)
		}
	}
	if deleted, ok := names[noColumn]; ok {
		h.row += hash("without", deleted.String())
	}
	h.bare = h.row
	for name, text := range m.Cells() {
		c := names.earlier(columnOf(name))
		text = spell(text)
		if text == "" || c == noColumn {
			continue
		}
		cell := hash("cell", c.String(), text)
		h.row += cell
		if !g.isIDField(name) {
			h.bare += cell
		}
	}

	if m.Copy > 0 {
		h.id = hash("copy", strconv.Itoa(m.Copy)) + h.row
		return h
	}
	id, _ := g.in.ID.Of(field)
	if id != "" && j.Batch == 0 { // in batches it is only a label
		h.id = hashID(g.client.Scope, h.place, id)
	}
	return h
}

func (g *guard) isIDField(name string) bool {
	return slices.ContainsFunc(g.in.ID.Fields, func(field string) bool { return strings.EqualFold(field, name) })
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
