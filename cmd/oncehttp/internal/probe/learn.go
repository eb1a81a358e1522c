package probe

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"
)

// A behaviour is what the API did with a key that it had seen before.
type behaviour int

const (
	unknown  behaviour = iota
	replays            // it gave the earlier outcome
	refuses            // it turned the request away because of the key
	executes           // it made another resource
)

// A lesson is a finding, and the answer that it rests on.
type lesson struct {
	Finding
	behaviour behaviour
	proof     answer
}

func learned(b behaviour, proof answer, format string, args ...any) lesson {
	return lesson{Finding: Finding{Learned: true, Answer: fmt.Sprintf(format, args...)}, behaviour: b, proof: proof}
}

func notLearned(format string, args ...any) lesson {
	return lesson{Finding: Finding{Answer: fmt.Sprintf(format, args...)}}
}

// knowledge is all that a probe has learned.
type knowledge struct {
	first   answer   // to the sample
	control answer   // to the sample under another key
	refusal answer   // to a bad body under a new key
	idPlace string   // where answers name the resource; empty if they do not
	markers []string // the headers that only a replay has

	// There is a lesson for each of the questions in findings.
	key      lesson
	marking  lesson
	changed  lesson
	together lesson
	stored   lesson
}

func (k knowledge) honoured() bool { return k.key.behaviour == replays || k.key.behaviour == refuses }

func (k knowledge) findings() []Finding {
	ask := func(question string, l lesson) Finding {
		l.Question = question
		return l.Finding
	}
	return []Finding{
		ask("Is a key honoured?", k.key),
		ask("How is a replay marked?", k.marking),
		ask("What does a changed body get?", k.changed),
		ask("What do two requests at once get?", k.together),
		ask("Is a refusal stored?", k.stored),
		ask("How long is a key remembered?", notLearned("only waiting would show it; take the window from the provider's documentation")),
		ask("What do other routes do?", notLearned("one route was probed, and many APIs honour keys on some routes only")),
	}
}

func (s *session) learn(ctx context.Context) knowledge {
	skipped := notLearned("not tried, since no key was seen to be honoured")
	k := knowledge{marking: skipped, changed: skipped, together: skipped, stored: skipped}

	first := newKey()
	k.first = s.send(ctx, "the sample, key A", s.cfg.Sample, first)
	if k.first.kind != accepted {
		k.key = notLearned("the sample was not accepted: %s", k.first)
		return k
	}
	// The control goes between the two, so that an ID taken from a clock cannot pass for a replay.
	k.control = s.send(ctx, "the sample, key B", s.cfg.Sample, newKey())
	repeat := s.resend(ctx, "the sample, key A again", s.cfg.Sample, first)
	k.markers = slices.DeleteFunc(markers(repeat), func(name string) bool {
		return slices.Contains(markers(k.first), name) || slices.Contains(markers(k.control), name)
	})
	k.idPlace = k.first.differsAt(k.control)
	if k.control.kind == refused && len(k.first.ids) > 0 {
		k.idPlace = k.first.ids[0].place
	}
	k.key = k.judgeRepeat(repeat)
	if !k.honoured() {
		return k
	}
	k.marking = k.describeMarking(repeat)
	k.changed = s.tryChanged(ctx, k, first)
	if k.control.kind == refused {
		k.together = notLearned("not tried, since the API accepts this sample only once")
		k.stored = k.together
		return k
	}
	k.together = s.tryTogether(ctx, k, repeat)
	k.refusal, k.stored = s.tryRefusal(ctx, k)
	return k
}

func (k knowledge) judgeRepeat(repeat answer) lesson {
	switch {
	case repeat.kind == fault:
		return notLearned("the repeat got %s", repeat)
	case k.first.differsAt(repeat) != "":
		return learned(executes, repeat, "no: the same key and body got a second ID")
	case k.control.kind == fault:
		return notLearned("there is nothing to compare the repeat with, since another key got %s", k.control)
	case repeat.kind == refused && k.control.kind == accepted && k.names(repeat, k.first):
		return learned(refuses, repeat, "yes: the repeat was refused with the first ID, and another key got a new one")
	case repeat.kind == refused:
		return notLearned("the repeat got %s, which does not show that the key was the cause", repeat)
	case k.names(repeat, k.first) && k.control.kind == refused:
		return learned(replays, repeat, "yes: the repeat got the first ID, and the same body under another key was refused")
	case k.names(repeat, k.first):
		return learned(replays, repeat, "yes: the repeat got the first ID, and another key got a new one")
	case len(k.markers) > 0:
		return learned(replays, repeat, "yes, on the API's word: it marked the repeat as a replay, but gave no ID to check that by")
	case len(k.first.ids) > 0 && len(repeat.ids) > 0:
		return notLearned("every key got the same ID, so the key may have played no part")
	}
	return notLearned("the answers have no ID in them, and identical answers with no ID prove nothing")
}

// names reports whether a is about the resource that made created.
func (k knowledge) names(a, made answer) bool {
	id := made.idAt(k.idPlace)
	if a.kind == refused {
		const shortest = 4 // anything less could be there by chance
		return len(id) >= shortest && a.placeOf(id) != ""
	}
	return id != "" && a.idAt(k.idPlace) == id
}

// replayOf reports whether a gives the outcome of made again, in the way that the repeat did.
func (k knowledge) replayOf(a, made answer) bool {
	if a.kind != k.key.proof.kind || a.code != k.key.proof.code {
		return false
	}
	if k.idPlace == "" {
		return k.marked(a)
	}
	return k.names(a, made)
}

func (k knowledge) marked(a answer) bool {
	return slices.ContainsFunc(markers(a), func(name string) bool { return slices.Contains(k.markers, name) })
}

func (k knowledge) describeMarking(repeat answer) lesson {
	switch {
	case len(k.markers) > 0:
		return learned(replays, repeat, "by %s: true", strings.Join(k.markers, ": true and "))
	case repeat.kind == refused:
		return learned(refuses, repeat, "as an error: %s", repeat)
	case repeat.status != k.first.status:
		return learned(replays, repeat, "by status %d in place of %d, and by no header that says true", repeat.status, k.first.status)
	}
	return learned(replays, repeat, "neither by its status nor by a header that says true")
}

func (s *session) tryChanged(ctx context.Context, k knowledge, first *key) lesson {
	if s.changed == nil {
		return notLearned("the sample has no value that is safe to change; pass --changed")
	}
	a := s.resend(ctx, "a changed body, key A", s.changed, first)
	switch {
	case k.replayOf(a, k.first):
		return learned(replays, a, "the first request's outcome: the change is not reported")
	case k.first.differsAt(a) != "":
		return learned(executes, a, "a second resource")
	case a.kind != refused:
		return notLearned("it got %s, which shows neither a replay nor a new resource", a)
	}
	control := s.send(ctx, "the changed body, key C", s.changed, newKey())
	// A body with a unique field is refused under any key, but for another reason.
	refusedOtherwise := control.kind == refused && !control.sameRefusal(a) && aboutKeys.MatchString(a.gist)
	if control.kind == accepted || refusedOtherwise {
		return learned(refuses, a, "a refusal: %s", a)
	}
	return notLearned("it got %s, but under a new key it got %s; pass a --changed that the API accepts", a, control)
}

func (s *session) tryTogether(ctx context.Context, k knowledge, repeat answer) lesson {
	shared := newKey()
	pair := s.sendTwice(ctx, "two at once, key D", s.cfg.Sample, shared)
	winner, other := pair[0], pair[1]
	isReplayOfOther := other.kind == accepted && k.marked(winner)
	if winner.kind != accepted || isReplayOfOther {
		winner, other = other, winner
	}
	switch {
	case winner.kind != accepted || other.kind == fault:
		return notLearned("they got %s, and %s", pair[0], pair[1])
	case winner.differsAt(other) != "":
		return learned(executes, other, "two resources: the key does not protect a retry while the first request runs")
	case k.replayOf(other, winner) && overlapped(pair, repeat):
		return learned(replays, other, "one resource: the second waited for the first")
	case k.replayOf(other, winner):
		return notLearned("the API answered too fast to be sure that they overlapped, and two that did not overlap teach nothing")
	case other.kind == accepted:
		return notLearned("both were accepted, with no ID to tell whether that made one resource or two")
	}
	later := s.resend(ctx, "the sample, key D again", s.cfg.Sample, shared)
	if !k.replayOf(later, winner) {
		return notLearned("one got %s, but asking again got %s, not the other's outcome", other, later)
	}
	return learned(refuses, other, "one resource: the second is turned away until the first ends, with %s", other)
}

// overlapped reports whether the API must have held both requests at once. Two may
// be on the wire together and still be served in turn, so both must have been
// unanswered for clearly longer than a replay's round trip.
func overlapped(pair [2]answer, replay answer) bool {
	const margin = 25 * time.Millisecond
	roundTrip := replay.heard.Sub(replay.wrote)
	lastWritten := slices.MaxFunc([]time.Time{pair[0].wrote, pair[1].wrote}, time.Time.Compare)
	firstHeard := slices.MinFunc([]time.Time{pair[0].heard, pair[1].heard}, time.Time.Compare)
	return firstHeard.Sub(lastWritten) > roundTrip+max(margin, roundTrip/2)
}

func (s *session) tryRefusal(ctx context.Context, k knowledge) (bad answer, l lesson) {
	var used *key
	var name rune
	for i, body := range s.refused {
		used = newKey()
		name = 'E' + rune(i)
		bad = s.send(ctx, fmt.Sprintf("a bad body, key %c", name), body, used)
		if bad.kind != accepted {
			break
		}
	}
	switch bad.kind {
	case accepted:
		return bad, notLearned("the API accepted the bad body; pass a --refused that it refuses")
	case fault:
		return bad, notLearned("the bad body got %s", bad)
	}
	a := s.resend(ctx, fmt.Sprintf("the sample, key %c", name), s.cfg.Sample, used)
	switch {
	case a.kind == accepted:
		return bad, learned(executes, a, "this one was not: the sample then went through under its key. Other refusals may be")
	case a.sameRefusal(bad):
		return bad, learned(replays, a, "yes: the sample then got the same refusal under its key")
	case a.sameRefusal(k.changed.proof):
		return bad, learned(refuses, a, "yes: its key was then taken, as for a changed body")
	}
	return bad, notLearned("the sample then got %s", a)
}
