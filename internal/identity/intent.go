// Package identity says which operation a request is, and derives its keys. What
// it hashes is a stored format: see docs/compatibility.md.
package identity

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"strconv"

	"github.com/google/uuid"

	"github.com/oncehttp/oncehttp/internal/fingerprint"
	"github.com/oncehttp/oncehttp/store"
)

// A Source is what keys are made from.
type Source int

// The sources.
const (
	FromChance Source = iota
	FromContent
	FromName
)

// An Intent is a write in the journal's terms: which operation, with what content,
// for whom. Fill in the first group of fields, and call [Intent.Identify].
type Intent struct {
	Origin, Scope  string
	Name, GivenKey string
	Action         string   // as the profile reads it
	Caller         store.ID // a keyed hash of the credentials; zero with a scope
	Selectors      store.ID
	Source         Source
	Content        fingerprint.Request
	Ignore         []string // fields that are no part of the fingerprint
	KeyField       string   // nor is this one

	ID          store.ID        // zero until claimed, for an unnamed request with a random key
	Tag         store.ID        // for that same case: shared by all with this content
	Former      []store.ID      // what the ID was under an older release or configuration
	Exact       fingerprint.Sum // of the bytes, which is quick
	Fingerprint fingerprint.Sum // of what they mean; zero until needed
}

// A ContentError says that a request's content could not be fingerprinted.
type ContentError struct{ error }

func (e ContentError) Unwrap() error { return e.error }

// Identify works out the ID, or else the tag.
func (in *Intent) Identify() (err error) {
	if in.Exact, err = fingerprint.Exact(in.Content); err != nil {
		return ContentError{err}
	}
	switch {
	case in.Name != "":
		in.setID("named", in.Origin, in.Scope, in.Content.Method, in.Content.Path, in.Name)
		if in.GivenKey != "" {
			in.Former = append(in.Former, in.IDOfKey(in.GivenKey))
		}
	case in.GivenKey != "":
		in.ID = in.IDOfKey(in.GivenKey)
	case in.Source == FromContent:
		err = in.TakeFingerprint()
		in.setID("content", in.Origin, in.Scope, string(in.Fingerprint[:]))
		if in.KeyField != "" || in.mislabelled() {
			if sum, err := fingerprint.Canonical(in.Content, in.Ignore); err == nil && sum != in.Fingerprint {
				in.Former = append(in.Former, Digest("content", in.Origin, in.Scope, string(sum[:])))
			}
		}
	default:
		err = in.TakeFingerprint()
		in.Tag = Digest("tag", in.Origin, in.Scope, string(in.Fingerprint[:]))
	}
	return err
}

// setID makes each action an operation of its own.
func (in *Intent) setID(parts ...string) {
	if in.ID = Digest(parts...); in.Action != "" {
		in.Former = append(in.Former, in.ID)
		in.ID = Digest("action", string(in.ID[:]), in.Action)
	}
}

// IDOfKey also serves for random keys, so a caller who puts the key from an error
// on a request reaches the same operation.
func (in *Intent) IDOfKey(key string) store.ID { return Digest("keyed", in.Origin, in.Scope, key) }

// TakeFingerprint fills in the fingerprint, unless it is known.
func (in *Intent) TakeFingerprint() (err error) {
	if in.Fingerprint != (fingerprint.Sum{}) {
		return nil
	}
	if in.Fingerprint, err = in.canonical(); err != nil {
		return ContentError{err}
	}
	return nil
}

func (in *Intent) canonical() (fingerprint.Sum, error) {
	ignore := in.Ignore
	if in.KeyField != "" {
		ignore = append(slices.Clip(ignore), in.KeyField)
	}
	if !in.mislabelled() {
		return fingerprint.Canonical(in.Content, ignore)
	}
	// Such a body is hashed as bytes, and keeps that sum unless it has a field to leave out.
	asJSON := in.Content
	asJSON.ContentType = in.media() + "+json"
	without, err := fingerprint.Canonical(asJSON, ignore)
	if err != nil || in.KeyField != "" {
		return without, err
	}
	if with, err := fingerprint.Canonical(asJSON, nil); err != nil || with != without {
		return without, err
	}
	return fingerprint.Canonical(in.Content, nil)
}

// mislabelled reports whether fields are to be left out of a body whose type, such as
// application/x-amz-json-1.1, does not tell the fingerprint that it may be JSON.
func (in *Intent) mislabelled() bool {
	return (len(in.Ignore) > 0 || in.KeyField != "") && !fingerprint.Parses(in.media())
}

func (in *Intent) media() string { return fingerprint.MediaType(in.Content.ContentType) }

// Matches reports whether these are the sums of the same request.
func (in *Intent) Matches(exact, canonical fingerprint.Sum) (bool, error) {
	if in.Exact == exact {
		in.Fingerprint = canonical
	}
	err := in.TakeFingerprint()
	return in.Fingerprint == canonical, err
}

// NewKey returns the operation's key. The generation counts the keys that it has
// used up before.
func (in *Intent) NewKey(generation int) string {
	switch n := strconv.Itoa(generation); {
	case in.GivenKey != "":
		return in.GivenKey
	case in.Source == FromName:
		return asUUID(Digest("derived key", string(in.ID[:]), n))
	case in.Source == FromContent:
		return asUUID(Digest("content key", string(in.ID[:]), string(in.Fingerprint[:]), n))
	}
	var id store.ID
	rand.Read(id[:])
	return asUUID(id)
}

// KeyAfter returns a key that is not old, even if the caller would give that again.
func (in *Intent) KeyAfter(old string, generation int) string {
	if key := in.NewKey(generation); key != old && (in.Name != "" || in.GivenKey == "") {
		return key
	}
	return asUUID(Digest("reissued key", string(in.ID[:]), strconv.Itoa(generation)))
}

// Digest is the first half of a SHA-256 over parts, each behind its length.
func Digest(parts ...string) store.ID {
	buf := append(make([]byte, 0, 512), "oncehttp/1"...)
	for _, part := range parts {
		buf = append(binary.BigEndian.AppendUint64(buf, uint64(len(part))), part...)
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
