package ledger

import (
	"crypto/cipher"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/internal/format"
	"github.com/oncehttp/oncehttp/internal/wire"
	"github.com/oncehttp/oncehttp/store"
)

// A record's data is a mark, followed by the entry's fields. Each format has two marks.
// After the odd one the fields are plain, and a CRC-32C follows them. After the even one
// they are sealed with AES-GCM. docs/journal.md describes the formats.

func plainMark(version int) byte  { return byte(2*version - 1) }
func sealedMark(version int) byte { return byte(2 * version) }
func versionOf(mark byte) int     { return (int(mark) + 1) / 2 }

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A recordError says that one record cannot be read, which says nothing of the others.
type recordError struct {
	id      store.ID
	problem string
}

func (e *recordError) Error() string {
	return fmt.Sprintf("the record of operation %x %s", e.id, e.problem)
}

func damaged(rec store.Record) error { return &recordError{rec.ID, "is damaged"} }

// encode returns e's record, in the newest format. Its data may use buf's memory.
func (l *Ledger) encode(e *Entry, buf []byte) store.Record {
	rec := store.Record{
		ID:       e.ID,
		Revision: e.Revision,
		State:    e.State,
		Held:     e.Held,
		Tag:      e.Tag,
		Updated:  e.Updated,
		Key:      e.Key,
	}
	const roomForSmallFields = 512
	buf = slices.Grow(buf[:0], roomForSmallFields+len(e.Message.Body)+len(e.Response.Body))
	c := wire.Writer(append(buf, plainMark(format.Newest)))
	e.fields(c)
	data := c.Written()

	if _, key := l.keys.current(); key != nil {
		rec.Data = seal(rec, format.Newest, data[1:], key)
		return rec
	}
	rec.Name = asLabel(e.Name)
	rec.Data = binary.BigEndian.AppendUint32(data, checksum(rec, data))
	return rec
}

// asLabel makes a name into text that any database accepts.
func asLabel(name string) string {
	return strings.ToValidUTF8(strings.ReplaceAll(name, "\x00", ""), "\ufffd")
}

func (l *Ledger) decode(rec store.Record) (*Entry, error) {
	version, fields, err := l.unwrap(rec)
	if err != nil {
		return nil, err
	}
	return entryOf(rec, version, fields)
}

// entryOf reads an entry from the fields that were unwrapped from its record.
func entryOf(rec store.Record, version int, fields []byte) (*Entry, error) {
	e := &Entry{
		ID:       rec.ID,
		Tag:      rec.Tag,
		Revision: rec.Revision,
		Held:     rec.Held,
		Updated:  rec.Updated,
	}
	e.State = rec.State

	c := wire.Reader(fields)
	if version == format.Newest {
		e.fields(c)
	} else {
		e.readOlder(c, version)
	}
	headersArePairs := len(e.Message.Header)%2 == 0 && len(e.Response.Header)%2 == 0
	if !c.Complete() || !headersArePairs {
		return nil, damaged(rec)
	}
	return e, nil
}

// unwrap returns a record's format and its fields, once they are known to be intact.
func (l *Ledger) unwrap(rec store.Record) (version int, fields []byte, err error) {
	end := len(rec.Data) - crc32.Size
	if end < 1 {
		return 0, nil, damaged(rec)
	}
	mark := rec.Data[0]
	version = versionOf(mark)
	switch {
	case version < 1 || version > format.Newest:
		problem := fmt.Sprintf("has the unknown format %d: it is damaged, or from a newer oncehttp", mark)
		return 0, nil, &recordError{rec.ID, problem}
	case mark == plainMark(version):
		if checksum(rec, rec.Data[:end]) != binary.BigEndian.Uint32(rec.Data[end:]) {
			return 0, nil, damaged(rec)
		}
		return version, rec.Data[1:end], nil
	case len(l.keys.keys) == 0:
		return 0, nil, &recordError{rec.ID, "is encrypted: open the journal with its key"}
	}

	for _, key := range l.keys.keys {
		if fields, err := unseal(rec, key); err == nil {
			return version, fields, nil
		}
	}
	return 0, nil, &recordError{rec.ID, "is damaged, or sealed by a key that was not given"}
}

func seal(rec store.Record, version int, fields []byte, key cipher.AEAD) []byte {
	return key.Seal([]byte{sealedMark(version)}, nil, fields, binding(rec))
}

func unseal(rec store.Record, key cipher.AEAD) ([]byte, error) {
	if len(rec.Data) == 0 || rec.Data[0] != sealedMark(versionOf(rec.Data[0])) {
		return nil, errors.New("it is not sealed")
	}
	return key.Open(nil, nil, rec.Data[1:], binding(rec))
}

func sealedBy(rec store.Record, key cipher.AEAD) bool {
	_, err := unseal(rec, key)
	return err == nil
}

// binding ties a record's data to the columns that decide what may be sent, so that neither
// can be changed or swapped unnoticed.
func binding(rec store.Record) []byte {
	bound := make([]byte, 0, len(rec.ID)+len(rec.State))
	bound = append(bound, rec.ID[:]...)
	return append(bound, rec.State...)
}

func checksum(rec store.Record, data []byte) uint32 {
	return crc32.Update(crc32.Checksum(binding(rec), castagnoli), castagnoli, data)
}
