package ledger

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp/internal/identity"
	"github.com/oncehttp/oncehttp/internal/rules"
	"github.com/oncehttp/oncehttp/internal/secret"
	"github.com/oncehttp/oncehttp/internal/wire"
	"github.com/oncehttp/oncehttp/store"
)

// The first byte of a record's data. docs/journal.md describes the formats.
const (
	plain1  = 1 // the fields, then a CRC-32C
	sealed1 = 2 // the fields under AES-GCM
	plain2  = 3 // likewise, with the fields of format 2
	sealed2 = 4
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// fields reads or writes e, so that one list fixes the order for both.
func (e *Entry) fields(c *wire.Codec, format byte) {
	opened, length := e.Window.Opened.UnixMicro(), int64(e.Window.Length)
	c.Strings(&e.Name, &e.Scope, &e.Profile, &e.Key, &e.KeyPlace, &e.Method, &e.URL, &e.Query, &e.Host, &e.ResourceID, &e.LastError)
	c.Fixed(e.Caller[:], e.Exact[:], e.Fingerprint[:])
	c.Int64s(&opened, &length)
	c.Ints(&e.Generation, &e.Attempts, &e.Status)
	c.Flags(&e.KeySpent, &e.Contested, &e.SecretHeaders, &e.Replayed, &e.Resolved, &e.Message.Whole, &e.Response.Whole)
	c.Lists(&e.SecretParams, &e.Message.Header, &e.Response.Header)
	c.Bodies(&e.Message.Body, &e.Response.Body)
	e.Window = rules.Window{Opened: time.UnixMicro(opened), Length: time.Duration(length)}
	if format <= sealed1 {
		e.upgrade()
		return
	}
	lastSent := e.LastSent.UnixMicro()
	c.Int64s(&lastSent, (*int64)(&e.Reach))
	c.Flags(&e.Stable, &e.Refused, &e.Corrected, &e.FailureStored, &e.Reissued, &e.Response.Blanked, &e.LookedUp)
	c.Strings(&e.Action)
	c.Fixed(e.Selectors[:])
	e.LastSent = time.UnixMicro(lastSent)
}

// upgrade works out what format 1 does not say.
func (e *Entry) upgrade() {
	e.LastSent, e.Stable = e.Updated, e.Name != ""
	madeUp := e.Status/100 == 4 && http.StatusText(e.Status) == ""
	retried := e.Attempts > 1 && (e.Status == http.StatusBadRequest || e.Status == http.StatusUnprocessableEntity)
	e.unproven = e.State == store.Rejected && !e.Replayed && !e.Contested && (madeUp || retried)
	if e.State == store.Pending {
		e.FailureStored, e.Selectors = e.Replayed, identity.Selectors(e.Message.HTTPHeader(), secret.Names{})
	}
}

// encode returns e's record. Its data may use buf.
func (l *Ledger) encode(e *Entry, buf []byte) store.Record {
	rec := store.Record{ID: e.ID, Revision: e.Revision, State: e.State, Held: e.Held, Tag: e.Tag, Updated: e.Updated, Key: e.Key}
	c := wire.Writer(append(slices.Grow(buf, 512+len(e.Message.Body)+len(e.Response.Body)), plain2))
	e.fields(&c, plain2)
	data := c.Written()
	if l.Cipher != nil {
		rec.Data = l.Cipher.Seal([]byte{sealed2}, nil, data[1:], binding(nil, rec))
		return rec
	}
	rec.Name = strings.ToValidUTF8(strings.ReplaceAll(e.Name, "\x00", ""), "\ufffd")
	rec.Data = binary.BigEndian.AppendUint32(data, checksum(rec, data))
	return rec
}

func (l *Ledger) decode(rec store.Record) (*Entry, error) {
	e := &Entry{ID: rec.ID, Revision: rec.Revision, State: rec.State, Held: rec.Held, Tag: rec.Tag, Updated: rec.Updated}
	data, err := l.unwrap(rec)
	if err == nil {
		c := wire.Reader(data)
		if e.fields(&c, rec.Data[0]); !c.Complete() || len(e.Message.Header)%2 != 0 || len(e.Response.Header)%2 != 0 {
			err = errDamaged
		}
	}
	if err != nil {
		return nil, fmt.Errorf("the record of operation %x %w", rec.ID, err)
	}
	return e, nil
}

var errDamaged = errors.New("is damaged")

// unwrap returns a record's fields, once they are known to be intact.
func (l *Ledger) unwrap(rec store.Record) ([]byte, error) {
	end := len(rec.Data) - crc32.Size
	switch {
	case end < 1:
		return nil, errDamaged
	case rec.Data[0] == plain1 || rec.Data[0] == plain2:
		if checksum(rec, rec.Data[:end:end]) != binary.BigEndian.Uint32(rec.Data[end:]) {
			return nil, errDamaged
		}
		return rec.Data[1:end], nil
	case rec.Data[0] != sealed1 && rec.Data[0] != sealed2:
		return nil, fmt.Errorf("has the unknown format %d: it is damaged, or from a newer oncehttp", rec.Data[0])
	case l.Cipher == nil:
		return nil, errors.New("is encrypted: open the journal with its key")
	}
	data, err := l.Cipher.Open(nil, nil, rec.Data[1:], binding(nil, rec))
	if err != nil {
		return nil, errDamaged
	}
	return data, nil
}

// binding ties a record's data to the columns that decide what may be sent.
func binding(buf []byte, rec store.Record) []byte {
	return append(append(slices.Grow(buf, 24), rec.ID[:]...), rec.State...)
}

// checksum uses the room after data, if there is any.
func checksum(rec store.Record, data []byte) uint32 {
	return crc32.Update(crc32.Checksum(binding(data[len(data):], rec), castagnoli), castagnoli, data)
}
