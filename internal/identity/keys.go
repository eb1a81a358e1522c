package identity

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"strconv"

	"github.com/google/uuid"

	"github.com/oncehttp/oncehttp/store"
)

// NewKey returns the key that the strategy gives the operation. The generation counts the
// keys that it has used up before. A key from content needs [Identity.Fingerprint] first.
func (id *Identity) NewKey(generation int) string {
	n := strconv.Itoa(generation)
	switch {
	case id.GivenKey != "":
		return id.GivenKey
	case id.Source == FromName:
		return asUUID(Digest("derived key", string(id.ID[:]), n))
	case id.Source == FromContent:
		return asUUID(Digest("content key", string(id.ID[:]), string(id.fingerprint[:]), n))
	}
	var random store.ID
	rand.Read(random[:])
	return asUUID(random)
}

// ReissuedKey returns the key that stands in for the caller's own, once that is used up.
func (id *Identity) ReissuedKey(generation int) string {
	return asUUID(Digest("reissued key", string(id.ID[:]), strconv.Itoa(generation)))
}

// Digest is the first half of a SHA-256 over parts, each behind its length.
func Digest(parts ...string) store.ID {
	buf := make([]byte, 0, 512)
	buf = append(buf, "oncehttp/1"...)
	for _, part := range parts {
		buf = binary.BigEndian.AppendUint64(buf, uint64(len(part)))
		buf = append(buf, part...)
	}
	sum := sha256.Sum256(buf)
	return store.ID(sum[:16])
}

// asUUID gives 16 bytes the shape of a version 4 UUID, which every provider accepts.
func asUUID(id store.ID) string {
	id[6] = id[6]&0x0f | 0x40
	id[8] = id[8]&0x3f | 0x80
	return uuid.UUID(id).String()
}
