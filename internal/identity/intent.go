// Package identity says which operation a request is, and derives its keys. What
// it hashes is a stored format: see docs/compatibility.md.
package identity

import (
	"slices"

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

// An Intent is a write as its caller means it: which operation, with what content, for whom.
type Intent struct {
	Origin   string
	Scope    string
	Name     string
	GivenKey string // the key that the request came with, if that counts
	Action   string // as the profile reads it
	Caller   Caller

	// Selectors is the hash of the headers that choose an action. See [Selectors].
	Selectors store.ID

	Source   Source
	Content  fingerprint.Request
	Ignore   []string // fields that are no part of the fingerprint
	KeyField string   // the field that holds the key, which is no part of it either
}

// A Caller tells apart the accounts that share a journal. It holds keyed hashes, so they
// can be compared but not read. It is zero when a scope names the account instead.
type Caller struct {
	// Credentials covers credentials, and the account headers that journal format 2 knew.
	Credentials store.ID
	// Account covers the account headers that format 3 added. It is zero in an older record.
	Account store.ID
	// Custom covers the other headers that are the API's own, any of which might choose an
	// account. It is zero if they are not compared.
	Custom store.ID
}

// CustomDiffers reports whether c is known to have other custom headers than were recorded.
func (c Caller) CustomDiffers(recorded Caller) bool {
	compared := c.Custom != store.ID{} && recorded.Custom != store.ID{}
	return compared && c.Custom != recorded.Custom
}

// Same reports whether a request of c's comes from the caller who was recorded.
func (c Caller) Same(recorded Caller) bool {
	accountUnknown := recorded.Account == store.ID{}
	return c.Credentials == recorded.Credentials && (accountUnknown || c.Account == recorded.Account)
}

// An Identity is an Intent with the hashes by which the journal finds and compares it.
type Identity struct {
	Intent

	// ID is zero for an unnamed request with a random key, which has no ID until it has
	// a key. Such a request has a Tag instead, which all requests with its content share.
	ID  store.ID
	Tag store.ID

	// Aliases are the other IDs under which the operation may be recorded at this address:
	// that of its key, or what the ID was under an older release or configuration.
	Aliases []store.ID

	// Moved is the same write at each address that the API had before, newest first.
	Moved []*Identity

	// Exact is the hash of the request's bytes, which is quick to take.
	Exact fingerprint.Sum

	// fingerprint is the hash of what the bytes mean. It is zero until it is needed,
	// because a rerun that sends the same bytes can do without it.
	fingerprint fingerprint.Sum
}

// An Address is where a request goes.
type Address struct{ Origin, Path string }

// A ContentError says that a request's content could not be fingerprinted.
type ContentError struct{ error }

func (e ContentError) Unwrap() error { return e.error }

// Recorded returns the identity of an operation that the journal holds, with these hashes.
func Recorded(in Intent, id store.ID, exact, canonical fingerprint.Sum) *Identity {
	return &Identity{Intent: in, ID: id, Exact: exact, fingerprint: canonical}
}

// Identify works out the identity of a write, here and at the API's former addresses.
func Identify(in Intent, formerly ...Address) (*Identity, error) {
	id, err := identifyHere(in)
	if err != nil {
		return nil, err
	}
	for _, address := range formerly {
		in.Origin = address.Origin
		in.Content.Path = address.Path
		moved, err := identifyHere(in)
		if err != nil {
			return nil, err
		}
		id.Moved = append(id.Moved, moved)
	}
	return id, nil
}

func identifyHere(in Intent) (*Identity, error) {
	exact, err := fingerprint.Exact(in.Content)
	if err != nil {
		return nil, ContentError{err}
	}
	id := &Identity{Intent: in, Exact: exact}
	switch {
	case in.Name != "":
		id.setID("named", in.Origin, in.Scope, in.Content.Method, in.Content.Path, in.Name)
		if in.GivenKey != "" {
			id.Aliases = append(id.Aliases, in.IDOfKey(in.GivenKey))
		}
		return id, nil
	case in.GivenKey != "":
		id.ID = in.IDOfKey(in.GivenKey)
		return id, nil
	}

	sum, err := id.Fingerprint()
	if err != nil {
		return nil, err
	}
	if in.Source != FromContent {
		id.Tag = Digest("tag", in.Origin, in.Scope, string(sum[:]))
		return id, nil
	}
	id.setID("content", in.Origin, in.Scope, string(sum[:]))
	if in.KeyField != "" || in.mislabelled() {
		// Journal format 1 left no field out of such a body.
		older, err := fingerprint.Canonical(in.Content, in.Ignore)
		if err == nil && older != sum {
			id.Aliases = append(id.Aliases, Digest("content", in.Origin, in.Scope, string(older[:])))
		}
	}
	return id, nil
}

// setID makes each action an operation of its own. The ID without the action stays as an
// alias, for what was recorded before the profile knew of actions.
func (id *Identity) setID(parts ...string) {
	id.ID = Digest(parts...)
	if id.Action != "" {
		id.Aliases = append(id.Aliases, id.ID)
		id.ID = Digest("action", string(id.ID[:]), id.Action)
	}
}

// IDOfKey also serves for random keys, so a caller who puts the key from an error
// on a request reaches the same operation.
func (in *Intent) IDOfKey(key string) store.ID { return Digest("keyed", in.Origin, in.Scope, key) }

// Addresses returns the write's identity at its present address, then at each former one.
func (id *Identity) Addresses() []*Identity {
	return append([]*Identity{id}, id.Moved...)
}

// Fingerprint returns the hash of what the request means.
func (id *Identity) Fingerprint() (fingerprint.Sum, error) {
	if id.fingerprint != (fingerprint.Sum{}) {
		return id.fingerprint, nil
	}
	sum, err := id.canonical()
	if err != nil {
		return fingerprint.Sum{}, ContentError{err}
	}
	id.fingerprint = sum
	return sum, nil
}

// SameBytes reports whether a recorded request had this one's very bytes, at any address.
func (id *Identity) SameBytes(exact fingerprint.Sum) bool {
	return slices.ContainsFunc(id.Addresses(), func(at *Identity) bool { return at.Exact == exact })
}

// SameContent reports whether a recorded request with these hashes means the same as this
// one, at any address.
func (id *Identity) SameContent(exact, canonical fingerprint.Sum) (bool, error) {
	if id.Exact == exact {
		// The same bytes keep the fingerprint that they were recorded with, even if the
		// fields to ignore have changed since.
		id.fingerprint = canonical
	}
	if id.SameBytes(exact) {
		return true, nil
	}
	for _, at := range id.Addresses() {
		sum, err := at.Fingerprint()
		if err != nil {
			return false, err
		}
		if sum == canonical {
			return true, nil
		}
	}
	return false, nil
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
	with, err := fingerprint.Canonical(asJSON, nil)
	if err != nil || with != without {
		return without, err
	}
	return fingerprint.Canonical(in.Content, nil)
}

// mislabelled reports whether fields are to be left out of a body whose type, such as
// application/x-amz-json-1.1, does not tell the fingerprint that it may be JSON.
func (in *Intent) mislabelled() bool {
	leavesFieldsOut := len(in.Ignore) > 0 || in.KeyField != ""
	return leavesFieldsOut && !fingerprint.Parses(in.media())
}

func (in *Intent) media() string { return fingerprint.MediaType(in.Content.ContentType) }

// KnownFingerprint returns the fingerprint if it has been taken, and zero if not.
func (id *Identity) KnownFingerprint() fingerprint.Sum { return id.fingerprint }
