package fingerprint

import (
	"crypto/sha256"
	"encoding/binary"
	"hash"
)

// defaultHold is how many bytes of a span are kept as they are.
const defaultHold = 256

// A span collects one piece of an encoding in bounded memory: the whole request, or
// one member's name or value.
//
// A span that outgrows hold spills into a hash, which is all that is needed of a long
// one. When that happens has no effect on the sum. Writing to a nil span does nothing,
// which lets a parser check what it leaves out.
type span struct {
	hold    int
	held    []byte // These are the bytes that the hash has not had.
	hash    hash.Hash
	spilled bool
}

func newSpan() *span { return &span{hold: defaultHold, held: make([]byte, 0, defaultHold)} }

// reset empties s for another use.
func (s *span) reset() {
	s.held = s.held[:0]
	s.spilled = false
}

func (s *span) write(p []byte) {
	switch {
	case s == nil:
	case len(s.held)+len(p) > s.hold:
		s.spill()
		s.hash.Write(p)
	default:
		s.held = append(s.held, p...)
	}
}

func (s *span) writeByte(c byte) {
	if s == nil {
		return
	}
	if len(s.held) >= s.hold {
		s.spill()
	}
	s.held = append(s.held, c)
}

func (s *span) writeString(text string) {
	if s == nil {
		return
	}
	// These texts are in memory already, so holding one for a moment costs no more.
	s.held = append(s.held, text...)
	if len(s.held) > s.hold {
		s.spill()
	}
}

// frame writes frame(text) of the package comment.
func (s *span) frame(text string) {
	s.held = binary.BigEndian.AppendUint64(s.held, uint64(len(text)))
	s.writeString(text)
}

// spill moves the held bytes into the hash.
func (s *span) spill() {
	if s.hash == nil {
		s.hash = sha256.New()
	}
	if !s.spilled {
		s.hash.Reset()
		s.spilled = true
	}
	s.hash.Write(s.held)
	s.held = s.held[:0]
}

// sum returns the digest of all that was written.
func (s *span) sum() Sum {
	if !s.spilled {
		return sha256.Sum256(s.held)
	}
	s.spill()
	return Sum(s.hash.Sum(s.held)) // Nothing is held now, so the digest can use its room.
}

// digest replaces what was written by hash(it) of the package comment.
func (s *span) digest() {
	sum := s.sum()
	s.reset()
	s.held = append(s.held, '#')
	s.held = append(s.held, sum[:]...)
}

// short returns short(what was written) of the package comment. It is good until s is
// next used.
func (s *span) short() []byte {
	if s.spilled || len(s.held) > maxInline {
		s.digest()
	}
	return s.held
}

// unquoted returns the text of a span that is one string, without its quotes. It returns
// false if there was too much to hold.
func (s *span) unquoted() ([]byte, bool) {
	if s.spilled {
		return nil, false
	}
	return s.held[1 : len(s.held)-1], true
}
