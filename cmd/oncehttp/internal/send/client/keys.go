package client

import (
	"encoding/hex"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp"
)

// keyOptions reads the journal's keys from the environment. A flag would show them to
// every user of the machine, and keep them in the shell's history.
func keyOptions() ([]oncehttp.JournalOption, error) {
	present, encrypts := os.LookupEnv(EncryptionEnv)
	former := os.Getenv(FormerKeysEnv)
	if !encrypts && former != "" {
		return nil, fmt.Errorf("%s is set, so %s must hold the new key", FormerKeysEnv, EncryptionEnv)
	}
	if !encrypts {
		return nil, nil
	}
	key, ok := parseKey(present)
	if !ok {
		return nil, fmt.Errorf("%s must be 32, 48 or 64 hex digits, as from: openssl rand -hex 32", EncryptionEnv)
	}
	options := []oncehttp.JournalOption{oncehttp.WithEncryption(key)}
	if former == "" {
		return options, nil
	}

	var formerKeys [][]byte
	for text := range strings.SplitSeq(former, ",") {
		key, ok := parseKey(text)
		if !ok {
			return nil, fmt.Errorf("%s must be keys of 32, 48 or 64 hex digits, with commas between", FormerKeysEnv)
		}
		formerKeys = append(formerKeys, key)
	}
	return append(options, oncehttp.WithFormerKeys(formerKeys...)), nil
}

func parseKey(text string) (key []byte, ok bool) {
	key, err := hex.DecodeString(strings.TrimSpace(text))
	return key, err == nil && slices.Contains([]int{16, 24, 32}, len(key))
}
