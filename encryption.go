package oncehttp

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"errors"
	"fmt"

	"github.com/oncehttp/oncehttp/internal/secret"
)

// WithEncryption encrypts names, URLs, headers and bodies with AES-GCM under a
// random key of 16, 24 or 32 bytes. From then on the journal opens only with that
// key. Operations recorded before stay as they are until they change, or until
// [Journal.Rekey] encrypts them. By default nothing is encrypted, and secrets in bodies are
// not stored.
func WithEncryption(key []byte) JournalOption {
	aead, err := newCipher(key)
	return JournalOption{func(j *Journal) error {
		if err != nil {
			return fmt.Errorf("WithEncryption: the key %w", err)
		}
		j.options.Key = aead
		j.keeps.Withheld = secret.Forbidden
		return nil
	}}
}

// WithFormerKeys lets a journal read what these keys encrypted. Give it the old key, and
// [WithEncryption] the new one, until [Journal.Rekey] has finished.
//
// Until Rekey is called, records are still encrypted with the old key. So replicas can be
// given the new key one at a time, while the others go on reading all that is written.
func WithFormerKeys(keys ...[]byte) JournalOption {
	aeads := make([]cipher.AEAD, len(keys))
	for i, key := range keys {
		aead, err := newCipher(key)
		if err != nil {
			return JournalOption{func(*Journal) error { return fmt.Errorf("WithFormerKeys: key %d %w", i+1, err) }}
		}
		aeads[i] = aead
	}
	return JournalOption{func(j *Journal) error {
		j.options.FormerKeys = append(j.options.FormerKeys, aeads...)
		return nil
	}}
}

func newCipher(key []byte) (cipher.AEAD, error) {
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, fmt.Errorf("has %d bytes, not 16, 24 or 32", len(key))
	}
	return cipher.NewGCMWithRandomNonce(block)
}

// Rekey encrypts every operation with the key given to [WithEncryption], and retires the
// former keys. It also encrypts operations that were recorded before encryption was turned
// on. To change a key:
//
//  1. Restart each replica with the new key, and with the old one in [WithFormerKeys].
//  2. Call Rekey once, on any of them.
//  3. Drop the old key. It no longer opens the journal, or any record in it.
//
// The journal may be in use meanwhile. Every replica turns to the new key when Rekey begins,
// and one that was not given it gets [ErrJournal] and sends nothing. Rekey waits for an
// operation that is being sent, until ctx ends.
//
// If Rekey fails or is killed, nothing is lost. The journal then needs both keys to open,
// until Rekey is called again and finishes. Backups that were made before still need the old key.
func (j *Journal) Rekey(ctx context.Context) error {
	if j.options.Key == nil {
		return errors.New("oncehttp: Rekey: the journal has no key to seal with: open it with WithEncryption")
	}
	return journalError(j.ledger.Rekey(ctx))
}
