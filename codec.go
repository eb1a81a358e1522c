package oncehttp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp/internal/wire"
	"github.com/oncehttp/oncehttp/store"
)

// The first byte of a record's data. docs/journal.md describes the format.
const (
	formatPlain  = 1 // the fields, then a CRC-32C
	formatSealed = 2 // the fields under AES-GCM
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// fields reads or writes e, so that one list fixes the order for both.
func (e *entry) fields(c *wire.Codec) {
	opened, length := e.window.opened.UnixMicro(), int64(e.window.length)
	c.Strings(&e.name, &e.scope, &e.profile, &e.key, &e.keyHeader, &e.method, &e.url, &e.query, &e.host, &e.resourceID, &e.lastError)
	c.Fixed(e.caller[:], e.exact[:], e.fingerprint[:])
	c.Int64s(&opened, &length)
	c.Ints(&e.generation, &e.attempts, &e.status)
	c.Flags(&e.keySpent, &e.contested, &e.secretHeaders, &e.replayed, &e.resolved, &e.request.whole, &e.response.whole)
	c.Lists(&e.secretParams, &e.request.header, &e.response.header)
	c.Bodies(&e.request.body, &e.response.body)
	e.window = window{time.UnixMicro(opened), time.Duration(length)}
}

// encode returns e's record. Its data may use buf.
func (j *Journal) encode(e *entry, buf []byte) store.Record {
	rec := store.Record{ID: e.id, Revision: e.revision, State: e.state, Held: e.held, Tag: e.tag, Updated: e.updated, Key: e.key}
	c := wire.Writer(append(slices.Grow(buf, 512+len(e.request.body)+len(e.response.body)), formatPlain))
	e.fields(&c)
	data := c.Written()
	if j.cipher != nil {
		rec.Data = j.cipher.Seal([]byte{formatSealed}, nil, data[1:], binding(rec))
		return rec
	}
	rec.Name = strings.ToValidUTF8(strings.ReplaceAll(e.name, "\x00", ""), "\ufffd")
	rec.Data = binary.BigEndian.AppendUint32(data, checksum(rec, data))
	return rec
}

func (j *Journal) decode(rec store.Record) (*entry, error) {
	e := &entry{id: rec.ID, revision: rec.Revision, state: rec.State, held: rec.Held, tag: rec.Tag, updated: rec.Updated}
	data, err := j.unwrap(rec)
	if err == nil {
		c := wire.Reader(data)
		if e.fields(&c); !c.Complete() || len(e.request.header)%2 != 0 || len(e.response.header)%2 != 0 {
			err = errDamaged
		}
	}
	if err != nil {
		return nil, fmt.Errorf("the record of operation %s %w", formatID(rec.ID), err)
	}
	return e, nil
}

var errDamaged = errors.New("is damaged")

// unwrap returns a record's fields, once they are known to be intact.
func (j *Journal) unwrap(rec store.Record) ([]byte, error) {
	end := len(rec.Data) - crc32.Size
	switch {
	case end < 1:
		return nil, errDamaged
	case rec.Data[0] == formatPlain:
		if checksum(rec, rec.Data[:end]) != binary.BigEndian.Uint32(rec.Data[end:]) {
			return nil, errDamaged
		}
		return rec.Data[1:end], nil
	case rec.Data[0] != formatSealed:
		return nil, fmt.Errorf("has the unknown format %d: it is damaged, or from a newer oncehttp", rec.Data[0])
	case j.cipher == nil:
		return nil, errors.New("is encrypted: open the journal with its key")
	}
	data, err := j.cipher.Open(nil, nil, rec.Data[1:], binding(rec))
	if err != nil {
		return nil, errDamaged
	}
	return data, nil
}

// binding ties a record's data to the columns that decide what may be sent.
func binding(rec store.Record) []byte {
	return append(append(make([]byte, 0, 24), rec.ID[:]...), rec.State...)
}

func checksum(rec store.Record, data []byte) uint32 {
	return crc32.Update(crc32.Checksum(binding(rec), castagnoli), castagnoli, data)
}
