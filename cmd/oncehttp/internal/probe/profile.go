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
	out := profile.Profile{
		Name:            p.url.Hostname(),
		Header:          p.carrier.header,
		FirstSentHeader: p.carrier.firstSent,
		Window:          Window,
		ActionHeader:    p.action.header,
		ActionField:     p.action.field,
		Key:             profile.KeyFormat{UUID: true, Quoted: p.carrier.format.Quoted},
	}
	if p.claim != nil {
		out.MinWait = min(p.claim.MinWait, Window/2)
		out.GraphQL = p.claim.GraphQL
	}
	probed := p.probedRoute(k)
	out.Routes = []profile.Route{probed, p.otherRoutes()}
	// A route that a profile cannot name exactly, or only with a credential, is left with the rest.
	name := probed.Path + " " + probed.Action
	if strings.Contains(name, "*") || p.scrub(name) != name || out.Validate() != nil {
		out.Routes = out.Routes[1:]
	}

	// A marker or a rule for a reused key lets a correction go out under a key in
	// doubt, which is safe only if a changed body makes no second resource.
	safeToChange := k.changed.behaviour == refuses || k.changed.behaviour == replays
	changeIsReported := k.changed.behaviour == refuses || k.marked(k.changed.proof)
	if safeToChange && changeIsReported {
		out.ReplayHeaders = k.markers
	}
	addRule := func(l lesson, meaning profile.Meaning, telling *regexp.Regexp) {
		rule, ok := p.rule(l.proof, meaning, telling, answers)
		if !ok || l.behaviour != refuses {
			return
		}
		if meaning == profile.Success {
			rule.ResourceID = l.proof.placeOf(k.first.idAt(k.idPlace))
		}
		with := out
		with.Rules = append(with.Rules, rule)
		if with.Validate() == nil {
			out = with
		}
	}
	if safeToChange {
		addRule(k.key, profile.Success, aboutIdempotency)
		addRule(k.changed, profile.KeyReused, aboutKeys)
	}
	addRule(k.together, profile.InProgress, aboutWaiting)
	return out
}

func (p *Probe) probedRoute(k knowledge) profile.Route {
	route := profile.Route{
		Methods:    []string{p.cfg.Method},
		Path:       "/" + strings.TrimPrefix(p.url.EscapedPath(), "/"),
		Action:     p.action.name,
		KeyField:   p.carrier.declared,
		Protection: profile.Advisory,
	}
	if k.honoured() && k.together.behaviour != executes {
		route.Protection = profile.Protected
	}
	return route
}

// otherRoutes get a key that is not trusted, or none if it would change their bodies.
func (p *Probe) otherRoutes() profile.Route {
	route := profile.Route{
		Methods:    []string{http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete},
		Protection: profile.Advisory,
	}
	if p.carrier.field != "" {
		route.Protection = profile.Unprotected
	}
	return route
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
	candidates := p.rulesByWords(a, telling)
	if a.isPage() && meaning == profile.InProgress {
		// A rule cannot read a page's words. If this one catches another refusal, that
		// write is polled under its key and left in doubt, which costs no duplicate.
		candidates = []profile.Rule{{Header: "Content-Type", Contains: []string{"html"}}}
	}
	for _, rule := range candidates {
		rule.Status = a.status
		rule.Meaning = meaning
		text := fmt.Sprint(rule.Code, rule.Field, rule.Contains)
		if holdsCredential := p.scrub(text) != text || strings.Contains(text, "REDACTED"); holdsCredential {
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

// rulesByWords returns a condition for a's code, and for each phrase of its message,
// that has a telling word.
func (p *Probe) rulesByWords(a answer, telling *regexp.Regexp) []profile.Rule {
	const fewestWords = 4
	var rules []profile.Rule
	if telling.MatchString(a.code) {
		rules = append(rules, profile.Rule{Code: a.code})
	}
	for _, l := range leaves.JSON(a.body) {
		if !messageName.MatchString(l.Name()) {
			continue
		}
		for _, phrase := range a.phrases(p.scrub(l.Text)) {
			if telling.MatchString(phrase) && len(strings.Fields(phrase)) >= fewestWords {
				rules = append(rules, profile.Rule{Code: a.code, Field: l.Place(), Contains: []string{phrase}})
			}
		}
	}
	return rules
}

// phrases returns the runs of plain words in text, which leaves out IDs and the key.
func (a answer) phrases(text string) []string {
	return plainWords.FindAllString(strings.ReplaceAll(text, a.key, "."), -1)
}

func (a answer) sameWords(b answer) bool {
	return a.status == b.status && a.code == b.code && slices.Equal(a.phrases(message(a.body)), b.phrases(message(b.body)))
}
