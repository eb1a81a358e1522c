package probe

import (
	"bytes"
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/leaves"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
	"github.com/oncehttp/oncehttp/internal/throttle"
	"github.com/oncehttp/oncehttp/profile"
)

// A kind is what an answer says of its request.
type kind int

const (
	unsent   kind = iota
	fault         // the network, a gateway or a rate limit answered, which says nothing of keys
	accepted      // a 2xx or 303 that reports no failure
	refused
)

// An answer is one request of a probe, and what came back.
type answer struct {
	label string // says which request it is
	key   string
	sent  http.Header
	wrote time.Time // when the request was written whole

	status int // zero if there was no response
	header http.Header
	body   []byte
	heard  time.Time

	// These are what read makes of it.
	kind kind
	code string // of a refusal
	ids  []id   // the likeliest to be the resource's own comes first
	gist string // fit to print
}

// An id is a value that seems to name a resource.
type id struct{ place, value string }

func (a answer) String() string {
	if a.status == 0 {
		return a.gist
	}
	return strings.TrimSpace(fmt.Sprintf("%d %s", a.status, a.gist))
}

// under returns what a profile makes of a.
func (a answer) under(p profile.Profile) profile.Verdict {
	return p.ClassifyReply(a.sent, a.status, a.header, a.body)
}

// sameRefusal reports whether nothing but chance details tells a from b.
func (a answer) sameRefusal(b answer) bool {
	bothRefuse := a.kind == refused && b.kind == refused
	if !bothRefuse || a.status != b.status || a.code != b.code {
		return false
	}
	return a.code != "" || bytes.Equal(a.body, b.body)
}

func (a answer) isPage() bool {
	return bytes.HasPrefix(bytes.TrimSpace(a.body), []byte("<")) && strings.Contains(a.header.Get("Content-Type"), "html")
}

// read works out what kind of answer a is, and how to put it in a few words.
func (s *session) read(a answer) answer {
	v := a.under(profile.Profile{})
	if s.claim != nil && a.status/100 == 2 && v.Meaning == profile.Success {
		v = a.under(*s.claim) // only its profile knows how an API hides errors in a 200
	}
	a.code = v.Code
	a.gist = message(a.body)
	// An API that takes a form may well answer with a page.
	isPageOfSuccess := v.Meaning == profile.Success && !leaves.IsJSON(s.cfg.Sample)
	switch {
	case a.isPage() && slices.Contains(applicationStatuses, a.status):
		a.kind = refused
		a.gist = terminal.PageText(string(a.body))
	case a.isPage() && !isPageOfSuccess:
		a.kind = fault
		a.gist = "a web page, not the API's answer"
	case v.Meaning == profile.Success:
		a.kind = accepted
		a.code = ""
		a.ids = idsIn(a)
		a.gist = "with no ID"
		if len(a.ids) > 0 {
			a.gist = a.ids[0].place + " " + a.ids[0].value
		}
	case a.isThrottling():
		a.kind = fault
		a.gist = "throttled"
	case a.mayBeGateways():
		a.kind = fault
	default:
		a.kind = refused
	}

	if a.code != "" {
		a.gist = strings.TrimSuffix(a.code+": "+a.gist, ": ")
	}
	for _, name := range markers(a) {
		a.gist = "(" + name + ") " + a.gist
	}
	// It is scrubbed before it is cut, since half a credential would not be recognised.
	a.gist = fmt.Sprintf("%.160s", strings.Join(strings.Fields(s.scrub(a.gist)), " "))
	return a
}

// applicationStatuses are about what a request says, so a page under one is taken for the
// API's own. Many frameworks write every error as a page. As with any refusal, nothing is
// concluded from one until another request has shown that the key was its cause.
var applicationStatuses = []int{
	http.StatusBadRequest,
	http.StatusConflict,
	http.StatusPreconditionFailed,
	http.StatusExpectationFailed,
	http.StatusUnprocessableEntity,
	http.StatusLocked,
	http.StatusTooEarly,
}

func (a answer) isThrottling() bool {
	_, toldToWait := throttle.Wait(a.status, a.header)
	forbidsForNow := a.status == http.StatusForbidden && toldToWait
	return a.status == http.StatusTooManyRequests || forbidsForNow || throttled.MatchString(a.code)
}

// mayBeGateways reports whether a may have been given before the key was looked at.
func (a answer) mayBeGateways() bool {
	switch a.status {
	case http.StatusUnauthorized, http.StatusForbidden, http.StatusProxyAuthRequired, http.StatusRequestTimeout:
		return true
	}
	isUnknown := http.StatusText(a.status) == ""
	return a.status/100 == 3 || a.status >= http.StatusInternalServerError || isUnknown || gatewayCode.MatchString(a.code)
}

var (
	throttled   = regexp.MustCompile(`(?i)throttl|rate.?limit|too.?many|slow.?down`)
	gatewayCode = regexp.MustCompile(`(?i)(session|token).?expired|expired.?(session|token)|unauthenticated|unauthori[sz]ed|internal|unavailable`)
	messageName = regexp.MustCompile(`(?i)^(message|detail|title|error|errors|error_description|description|reason)$`)
	markerName  = regexp.MustCompile(`(?i)replay|idempot`)
	idName      = regexp.MustCompile(`^(?i:_?(id|ids|uuid|guid|sid|gid))$|[_-](?i:id|uuid)$|[a-z](Id|ID)$`)
	// These belong to the exchange, and may change from one replay to the next.
	exchangeName = regexp.MustCompile(`(?i)request|trace|correlation|span|debug|idempot|session|token|secret|(^|\.)(meta|extensions)\.`)
)

// message returns the words of an error, and none of the data around them.
func message(body []byte) string {
	if !leaves.IsJSON(body) {
		return string(body)
	}
	for _, l := range leaves.JSON(body) {
		if messageName.MatchString(l.Name()) && strings.Contains(l.Text, " ") {
			return l.Text
		}
	}
	return ""
}

// markers returns the headers that call a a replay.
func markers(a answer) (names []string) {
	for name := range a.header {
		if markerName.MatchString(name) && strings.EqualFold(a.header.Get(name), "true") {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

func idsIn(a answer) (ids []id) {
	found := slices.DeleteFunc(leaves.JSON(a.body), func(l leaves.Leaf) bool {
		return !idName.MatchString(l.Name()) || exchangeName.MatchString(l.Place()) || l.Text == ""
	})
	slices.SortStableFunc(found, func(x, y leaves.Leaf) int {
		return cmp.Or(len(x.Path)-len(y.Path), len(x.Name())-len(y.Name()))
	})
	for _, l := range found {
		ids = append(ids, id{l.Place(), l.Text})
	}
	if u, err := url.Parse(a.header.Get("Location")); err == nil && u.Path != "" {
		ids = append(ids, id{"Location", u.Path})
	}
	// An echo of the key is the same whenever the key is, whatever the API did.
	return slices.DeleteFunc(ids, func(i id) bool { return strings.Contains(strings.ToLower(i.value), a.key) })
}

// idAt returns the first ID at a place, or "".
func (a answer) idAt(place string) string {
	if i := slices.IndexFunc(a.ids, func(i id) bool { return i.place == place }); i >= 0 {
		return a.ids[i].value
	}
	return ""
}

// differsAt returns the first place where both answers have an ID and the two differ.
func (a answer) differsAt(b answer) string {
	for _, i := range a.ids {
		other := b.idAt(i.place)
		if other != "" && other != a.idAt(i.place) {
			return i.place
		}
	}
	return ""
}

// placeOf returns where the body holds text, or "".
func (a answer) placeOf(text string) string {
	for _, l := range leaves.JSON(a.body) {
		if l.Text == text && !l.Bare && text != "" {
			return l.Place()
		}
	}
	return ""
}
