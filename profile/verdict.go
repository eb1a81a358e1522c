package profile

// Meaning is what a response says about the attempt that it answers.
type Meaning string

const (
	// Success means that the operation took effect, now or earlier: a 2xx, a 303,
	// or an error that a rule reads so.
	Success Meaning = "success"
	// Partial means that the operation took effect, but some of its items may have
	// failed. It is for rules on a 2xx: the verdict is Success with Partial set.
	Partial Meaning = "partial"
	// Refused means that this attempt surely had no effect: a 4xx that HTTP
	// registers, other than 408, or 307, 308, 501 or 505. It says nothing about
	// earlier attempts, unless the verdict is Replayed or AfterKey.
	Refused Meaning = "refused"
	// Unknown means that the attempt may have had an effect: any other status, or a
	// 2xx that does not look like a success.
	Unknown Meaning = "unknown"
	// Throttled means that the attempt had no effect, and may be made again after a
	// wait. It is for rules: the verdict is Refused with Retry, as for a 429.
	Throttled Meaning = "throttled"
	// InProgress means that the server is still working on this key.
	InProgress Meaning = "in_progress"
	// KeyReused means that the server knows this key from a different request.
	KeyReused Meaning = "key_reused"
	// InvalidKey means that the server found the key malformed or missing.
	InvalidKey Meaning = "invalid_key"
)

// Verdict is a profile's reading of one response.
type Verdict struct {
	// Meaning is never empty.
	Meaning Meaning

	// Partial says that a [Success] may list items that failed. It is set for a 207,
	// for a bulk answer with failed items under any 2xx, and by a rule.
	Partial bool

	// Retry says that the same request may get a better answer later. Whether
	// sending it is safe depends on Meaning and on the route's [Protection].
	Retry bool

	// Replayed says that the server marked this as an earlier attempt's outcome.
	Replayed bool

	// AfterKey says that the server gives this answer only once it has looked the key
	// up. A refusal then shows that no earlier attempt took effect, and a 5xx is
	// stored under the key.
	AfterKey bool

	// Code is the error code that matched a rule, or else the first one found,
	// as the server spelled it. It is printable text of at most 128 bytes.
	Code string

	// ResourceID names what an earlier attempt created, when a rule finds it.
	ResourceID string
}

func (m Meaning) valid() bool {
	switch m {
	case Success, Partial, Refused, Unknown, Throttled, InProgress, KeyReused, InvalidKey:
		return true
	}
	return false
}

func (m Meaning) leavesDoubt() bool { return m == Unknown || m == InProgress }

// effect is the same for meanings that agree on what has happened under the key.
func (m Meaning) effect() Meaning {
	switch m {
	case Throttled, InvalidKey:
		return Refused
	case Partial:
		return Success
	default:
		return m
	}
}
