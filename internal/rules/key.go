package rules

// A KeyChoice says which key a send takes, when nothing sent before it had an effect.
type KeyChoice int

const (
	// SameKey keeps the operation's key.
	SameKey KeyChoice = iota
	// ContentKey derives the key again, from the changed content.
	ContentKey
	// NextKey takes the strategy's next key. If the caller gives the keys, that is the one
	// on the request, even if it is the same again: it is not ours to replace.
	NextKey
	// UnusedKey takes a key that the operation has never had, whatever the caller gives.
	UnusedKey
)

// KeyForNewSend chooses the key of a rejected operation that is sent again. changed says
// that the request differs from the rejected one, and fromContent that keys are hashes
// of the content.
func (s Standing) KeyForNewSend(changed, fromContent bool) KeyChoice {
	switch {
	case s.KeyFate == KeyContested:
		// A new key would cure the conflict by making a duplicate.
		return SameKey
	case s.KeyFate == KeyRetired:
		return UnusedKey
	case changed && fromContent:
		return ContentKey
	case changed && s.KeyFate == KeySpent:
		return NextKey
	}
	return SameKey
}

// OnceAbsent returns the standing of a pending operation that the provider has no trace of.
// Whatever else the server has under its key is then known not to be this write.
func (s Standing) OnceAbsent() Standing {
	if s.KeyFate == KeyContested {
		s.KeyFate = KeyUsable
	}
	return s
}

// KeyOnceAbsent chooses the key of a pending operation that proves to have had no effect.
func (s Standing) KeyOnceAbsent() KeyChoice {
	if s.KeyFate == KeyStuck {
		// The server would replay its failure for as long as it has the key.
		return NextKey
	}
	return SameKey
}
