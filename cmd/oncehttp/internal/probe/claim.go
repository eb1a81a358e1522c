package probe

import (
	"fmt"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/profile"
)

// A comparison holds the claimed profile against what was learned, and against nothing else.
type comparison struct {
	knowledge
	claim         profile.Profile
	disagreements []string
}

func (p *Probe) disagreements(k knowledge) []string {
	c := comparison{knowledge: k, claim: *p.claim}
	protection, _ := c.claim.Route(p.cfg.Method, p.url.EscapedPath())
	c.compareProtection(protection)
	if k.honoured() {
		c.compareRepeat()
		c.compareChanged()
		c.compareReading(k.together, profile.InProgress, "the second of two at once")
		c.compareRefusal()
	}
	for i, text := range c.disagreements {
		c.disagreements[i] = p.scrub(text)
	}
	return c.disagreements
}

func (c *comparison) disagree(format string, args ...any) {
	c.disagreements = append(c.disagreements, fmt.Sprintf(format, args...))
}

func (c *comparison) expects(m profile.Meaning) bool {
	return slices.ContainsFunc(c.claim.Rules, func(r profile.Rule) bool { return r.Meaning == m })
}

func (c *comparison) compareProtection(protection profile.Protection) {
	repeats := protection != profile.Advisory && protection != profile.Unprotected
	sendsKey := protection == profile.Protected || protection == profile.Advisory
	if repeats && c.key.behaviour == executes {
		c.disagree("the profile calls this route %s, but a repeat made a second resource", protection)
	}
	if repeats && c.together.behaviour == executes {
		c.disagree("the profile calls this route %s, but two requests at once made two resources", protection)
	}
	if c.honoured() && !sendsKey {
		c.disagree("the profile calls this route %s, but it honours a key", protection)
	}
}

// compareReading checks what the profile makes of a refusal that the key caused.
func (c *comparison) compareReading(l lesson, want profile.Meaning, what string) {
	got := l.proof.under(c.claim).Meaning
	if l.behaviour == refuses && got != want {
		c.disagree("%s gets %s, which the profile reads as %s and not as %s", what, l.proof, got, want)
	}
}

func (c *comparison) compareRepeat() {
	c.compareReading(c.key, profile.Success, "a repeat")
	if c.key.proof.under(c.claim).Replayed {
		return
	}
	if len(c.claim.ReplayHeaders) > 0 {
		c.disagree("the profile expects %s on a replay, and it was not there", strings.Join(c.claim.ReplayHeaders, " or "))
	}
	if len(c.markers) > 0 {
		c.disagree("a replay is marked by %s, which the profile does not know", strings.Join(c.markers, " and "))
	}
}

func (c *comparison) compareChanged() {
	c.compareReading(c.changed, profile.KeyReused, "a changed body")
	expectsRefusal := c.claim.ComparesBodies || c.expects(profile.KeyReused)
	allowsCorrection := expectsRefusal || len(c.claim.ReplayHeaders) > 0 || c.expects(profile.Success)
	if c.changed.behaviour == replays && expectsRefusal {
		c.disagree("the profile expects a changed body to be refused, but it got the first outcome")
	}
	if c.changed.behaviour == executes && allowsCorrection {
		c.disagree("the profile lets a correction go out under a key in doubt, but a changed body made a second resource")
	}
}

func (c *comparison) compareRefusal() {
	got := c.refusal.under(c.claim).Meaning
	blamesKey := got == profile.InProgress || got == profile.KeyReused || got == profile.Success
	if c.refusal.kind == refused && blamesKey {
		c.disagree("a bad body under a new key gets %s, which the profile reads as %s", c.refusal, got)
	}
	wasStored := c.stored.Learned && c.stored.behaviour != executes
	if c.claim.ErrorsFreeKey && wasStored {
		c.disagree("the profile says that a refusal frees its key, but one was stored")
	}
}
