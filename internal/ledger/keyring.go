package ledger

import (
	"context"
	"crypto/cipher"
	"errors"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/oncehttp/oncehttp/store"
)

// A keyring holds a ledger's encryption keys, and knows which of them seals.
//
// The journal itself says which. Its life falls into eras, each with a pinned proof that
// only that era's key opens, and Rekey begins a new one. Every replica seals with the
// latest era's key, even one that has been given a newer key. So replicas can be given the
// new key one at a time, while the others still read all that is written.
type keyring struct {
	store store.Store
	keys  []cipher.AEAD // today's first; empty if the journal is not encrypted

	// mu guards the fields below. It is never held while the store is called.
	mu         sync.Mutex
	era        int         // the latest that is known
	sealing    cipher.AEAD // that era's key
	foundPlain time.Time   // when a ring with no key last found that it needs none
}

var (
	errKeyMissing = errors.New("it is encrypted, and no encryption key was given")
	errKeyWrong   = errors.New("the encryption key is wrong: the journal was encrypted with another; " +
		"to change keys, give the old one as a former key until the journal has been rekeyed")
	errRekeyUnfinished = errors.New("a change of its encryption key was interrupted: " +
		"give the old key as a former key, and rekey it again")
	errKeyRetired = errors.New("it has been rekeyed since it was opened: open it with the new encryption key")
)

// eraPin names the pin that holds an era's proof.
func eraPin(era int) string {
	if era == 0 {
		return "encryption"
	}
	return "encryption/" + strconv.Itoa(era)
}

// finishedPin names the pin which says that no record is sealed by an earlier era's key.
func finishedPin(era int) string { return eraPin(era) + "/finished" }

// requiredPin names the pin which says that Rekey has been called, so nothing may be left plain.
const requiredPin = "encryption/required"

func proofOf(key cipher.AEAD) []byte { return key.Seal(nil, nil, nil, nil) }

// openKeyring finds a wrong or missing key now, and not at the first record that needs it.
func openKeyring(ctx context.Context, s store.Store, today cipher.AEAD, former []cipher.AEAD) (*keyring, error) {
	k := &keyring{store: s}
	var firstProof []byte
	if today != nil {
		k.keys = append([]cipher.AEAD{today}, former...)
		firstProof = proofOf(today)
	}
	firstProof, err := setting(ctx, s, eraPin(0), firstProof)
	switch {
	case err != nil:
		return nil, err
	case firstProof == nil:
		return k, nil
	case today == nil:
		return nil, errKeyMissing
	}

	later, err := k.proofsAfter(ctx, 0)
	if err != nil {
		return nil, err
	}
	proofs := append([][]byte{firstProof}, later...)
	k.era = len(proofs) - 1
	k.sealing = k.keyOf(proofs[k.era])
	if k.sealing == nil {
		return nil, errKeyWrong
	}

	// Until an era is finished, the key of the one before may still seal some records.
	for era := k.era; era > 0; era-- {
		finished, err := s.Pin(ctx, finishedPin(era), nil)
		if err != nil {
			return nil, err
		}
		if finished != nil {
			break
		}
		if k.keyOf(proofs[era-1]) == nil {
			return nil, errRekeyUnfinished
		}
	}
	return k, nil
}

// proofsAfter returns the proof of each era after the given one, in order.
func (k *keyring) proofsAfter(ctx context.Context, era int) ([][]byte, error) {
	var proofs [][]byte
	for next := era + 1; ; next++ {
		proof, err := k.store.Pin(ctx, eraPin(next), nil)
		if err != nil || proof == nil {
			return proofs, err
		}
		proofs = append(proofs, proof)
	}
}

// keyOf returns the key that opens a proof, or nil.
func (k *keyring) keyOf(proof []byte) cipher.AEAD {
	i := slices.IndexFunc(k.keys, func(key cipher.AEAD) bool {
		_, err := key.Open(nil, nil, proof, nil)
		return err == nil
	})
	if i < 0 {
		return nil
	}
	return k.keys[i]
}

// current returns the latest era that is known, and its key. The key is nil if the journal
// is not encrypted.
func (k *keyring) current() (era int, key cipher.AEAD) {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.era, k.sealing
}

// check learns of a Rekey by another process. It fails if the new key is not on this ring,
// since whatever this ledger went on to seal could soon be read by nobody.
func (k *keyring) check(ctx context.Context) error {
	known, key := k.current()
	if key == nil {
		return k.checkStillPlain(ctx)
	}
	proofs, err := k.proofsAfter(ctx, known)
	if err != nil || len(proofs) == 0 {
		return err
	}
	key = k.keyOf(proofs[len(proofs)-1])
	if key == nil {
		return errKeyRetired
	}

	k.mu.Lock()
	defer k.mu.Unlock()
	if latest := known + len(proofs); latest > k.era {
		k.era = latest
		k.sealing = key
	}
	return nil
}

// checkStillPlain fails if another process has rekeyed a journal that this ledger opened
// before it was encrypted. Most journals never are, so it looks only once a second.
func (k *keyring) checkStillPlain(ctx context.Context) error {
	k.mu.Lock()
	lookedLately := time.Since(k.foundPlain) < time.Second
	k.mu.Unlock()
	if lookedLately {
		return nil
	}
	required, err := k.store.Pin(ctx, requiredPin, nil)
	if err != nil {
		return err
	}
	if required != nil {
		return errKeyRetired
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.foundPlain = time.Now()
	return nil
}

// catchUp is check for a write that must be made in any case, such as an outcome. A ring
// with one key has no other to turn to, so it is spared the read.
func (k *keyring) catchUp(ctx context.Context) {
	if len(k.keys) > 1 {
		// If this fails the old key seals the record, and Rekey, which waits for the
		// record's holder, seals it again.
		_ = k.check(ctx)
	}
}

// beginEra makes today's key the one that seals, unless it is already, and returns its era.
func (k *keyring) beginEra(ctx context.Context) (int, error) {
	if err := k.check(ctx); err != nil {
		return 0, err
	}
	if _, err := setting(ctx, k.store, requiredPin, []byte("yes")); err != nil {
		return 0, err
	}
	today := k.keys[0]
	era, key := k.current()
	if key == today {
		return era, nil
	}
	if _, err := k.store.Pin(ctx, eraPin(era+1), proofOf(today)); err != nil {
		return 0, err
	}
	return era + 1, k.checkStillToday(ctx, era+1)
}

// checkStillToday fails if the latest era is not the given one, under today's key.
func (k *keyring) checkStillToday(ctx context.Context, era int) error {
	if err := k.check(ctx); err != nil {
		return err
	}
	if latest, key := k.current(); latest != era || key != k.keys[0] {
		return errors.New("another process is rekeying it with another key")
	}
	return nil
}
