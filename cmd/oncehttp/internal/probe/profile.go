package probe

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/leaves"
	"github.com/oncehttp/oncehttp/profile"
)

// Window stands in for the one that a probe cannot learn. No API with a built-in
// profile forgets keys sooner.
const Window = 5 * time.Minute

// profile promises only what was seen. It never sets ErrorsFreeKey or ComparesBodies,
// since one refusal or one change does not speak for all.
func (p *Probe) profile(k knowledge, answers []answer) profile.Profile {
	c := p.carrier
	out := profile.Profile{
		Name: p.url.Hostname(), Header: c.header, FirstSentHeader: c.firstSent, Window: Window,
		ActionHeader: p.action.header, ActionField: p.action.field,
		Key: profile.KeyFormat{UUID: true, Quoted: c.format.Quoted},
	}
	if p.claim != nil {
		out.MinWait, out.GraphQL = min(p.claim.MinWait, Window/2), p.claim.GraphQL
	}
	rest := profile.Route{
		Methods: []string{http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete}, Protection: profile.Advisory,
	}
	if c.field != "" {
		rest.Protection = profile.Unprotected
	}
	probed := profile.Route{
		Methods: []string{p.cfg.Method}, Path: "/" + strings.TrimPrefix(p.url.EscapedPath(), "/"),
		Action: p.action.name, KeyField: c.declared, Protection: profile.Advisory,
	}
	if k.honoured() && k.together.behaviour != executes {
		probed.Protection = profile.Protected
	}
	// A route that a profile cannot name exactly is left with the rest.
	out.Routes = []profile.Route{probed, rest}
	if text := probed.Path + " " + probed.Action; strings.Contains(text, "*") || p.scrub(text) != text || out.Validate() != nil {
		out.Routes = out.Routes[1:]
	}

	// A marker or a rule for a reused key lets a correction go out under a key in
	// doubt, which is safe only if a changed body makes no second resource.
	safeToChange := k.changed.behaviour == refuses || k.changed.behaviour == replays
	if safeToChange && (k.changed.behaviour == refuses || k.marked(k.changed.proof)) {
		out.ReplayHeaders = k.markers
	}
	add := func(l lesson, meaning profile.Meaning, telling *regexp.Regexp) {
		if rule, ok := p.rule(l.proof, meaning, telling, answers); ok && l.behaviour == refuses {
			if meaning == profile.Success {
				rule.ResourceID = l.proof.placeOf(k.first.idAt(k.idPlace))
			}
			with := out
			if with.Rules = append(with.Rules, rule); with.Validate() == nil {
				out = with
			}
		}
	}
	if safeToChange {
		add(k.key, profile.Success, aboutIdempotency)
		add(k.changed, profile.KeyReused, aboutKeys)
	}
	add(k.together, profile.InProgress, aboutWaiting)
	return out
}

// A rule is written only for words that an ordinary refusal would not have. One
// for a bare "conflict" would call a business error done, or poll it.
var (
	aboutIdempotency = regexp.MustCompile(`(?i)idempot`)
	aboutKeys        = regexp.MustCompile(`(?i)idempot|repeatab|\bkey\b|_key|key_`)
	aboutWaiting     = regexp.MustCompile(`(?i)idempot|\bkey\b|^processing$|in.?progress|in.?flight|concurrent`)
	plainWords       = regexp.MustCompile(`[A-Za-z][A-Za-z -]*[A-Za-z]`)
)

// rule returns one that matches the refusal a, and no other kind of answer that was seen.
func (p *Probe) rule(a answer, meaning profile.Meaning, telling *regexp.Regexp, seen []answer) (profile.Rule, bool) {
	var candidates []profile.Rule
	if telling.MatchString(a.code) {
		candidates = append(candidates, profile.Rule{Code: a.code})
	}
	for _, l := range leaves.JSON(a.body) {
		if !messageName.MatchString(l.Name()) {
			continue
		}
		for _, phrase := range plainWords.FindAllString(strings.ReplaceAll(p.scrub(l.Text), a.key, "."), -1) {
			if telling.MatchString(phrase) && len(strings.Fields(phrase)) >= 4 {
				candidates = append(candidates, profile.Rule{Code: a.code, Field: l.Place(), Contains: []string{phrase}})
			}
		}
	}
	for _, rule := range candidates {
		rule.Status, rule.Meaning = a.status, meaning
		text := fmt.Sprint(rule.Code, rule.Field, rule.Contains)
		if p.scrub(text) != text || strings.Contains(text, "REDACTED") {
			continue
		}
		alone := profile.Profile{Rules: []profile.Rule{rule}}
		matches := func(b answer) bool { return b.kind == refused && b.under(alone).Meaning == meaning }
		misreads := func(b answer) bool { return matches(b) && !b.sameWords(a) }
		if matches(a) && !slices.ContainsFunc(seen, misreads) {
			return rule, true
		}
	}
	return profile.Rule{}, false
}

func (a answer) sameWords(b answer) bool {
	words := func(x answer) []string {
		return plainWords.FindAllString(strings.ReplaceAll(message(x.body), x.key, "."), -1)
	}
	return a.status == b.status && a.code == b.code && slices.Equal(words(a), words(b))
}

// disagreements compares the claim with what was learned, and with nothing else.
func (p *Probe) disagreements(k knowledge) (all []string) {
	claim := *p.claim
	note := func(disagrees bool, format string, args ...any) {
		if disagrees {
			all = append(all, p.scrub(fmt.Sprintf(format, args...)))
		}
	}
	misread := func(l lesson, want profile.Meaning, what string) {
		got := l.proof.under(claim).Meaning
		note(l.behaviour == refuses && got != want, "%s gets %s, which the profile reads as %s and not as %s", what, l.proof, got, want)
	}
	expects := func(m profile.Meaning) bool {
		return slices.ContainsFunc(claim.Rules, func(r profile.Rule) bool { return r.Meaning == m })
	}

	protection, _ := claim.Route(p.cfg.Method, p.url.EscapedPath())
	repeatable := protection != profile.Advisory && protection != profile.Unprotected
	note(repeatable && k.key.behaviour == executes, "the profile calls this route %s, but a repeat made a second resource", protection)
	note(repeatable && k.together.behaviour == executes, "the profile calls this route %s, but two requests at once made two resources", protection)
	if !k.honoured() {
		return all
	}
	note(protection != profile.Protected && protection != profile.Advisory, "the profile calls this route %s, but it honours a key", protection)

	misread(k.key, profile.Success, "a repeat")
	marked := k.key.proof.under(claim).Replayed
	note(!marked && len(claim.ReplayHeaders) > 0, "the profile expects %s on a replay, and it was not there", strings.Join(claim.ReplayHeaders, " or "))
	note(!marked && len(k.markers) > 0, "a replay is marked by %s, which the profile does not know", strings.Join(k.markers, " and "))

	misread(k.changed, profile.KeyReused, "a changed body")
	expectsRefusal := claim.ComparesBodies || expects(profile.KeyReused)
	note(k.changed.behaviour == replays && expectsRefusal, "the profile expects a changed body to be refused, but it got the first outcome")
	note(k.changed.behaviour == executes && (expectsRefusal || len(claim.ReplayHeaders) > 0 || expects(profile.Success)),
		"the profile lets a correction go out under a key in doubt, but a changed body made a second resource")

	misread(k.together, profile.InProgress, "the second of two at once")
	got := k.refusal.under(claim).Meaning
	note(k.refusal.kind == refused && (got == profile.InProgress || got == profile.KeyReused || got == profile.Success),
		"a bad body under a new key gets %s, which the profile reads as %s", k.refusal, got)
	note(claim.ErrorsFreeKey && k.stored.Learned && k.stored.behaviour != executes, "the profile says that a refusal frees its key, but one was stored")
	return all
}
