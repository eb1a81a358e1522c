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
	"github.com/oncehttp/oncehttp/internal/throttle"
	"github.com/oncehttp/oncehttp/profile"
)

type kind int

const (
	unsent   kind = iota
	fault         // the network, a gateway or a rate limit answered, which says nothing of keys
	accepted      // a 2xx or 303 that reports no failure
	refused
)

type answer struct {
	label        string
	key          string
	sent, header http.Header
	status       int
	body         []byte
	wrote, heard time.Time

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

func (a answer) under(p profile.Profile) profile.Verdict {
	return p.ClassifyReply(a.sent, a.status, a.header, a.body)
}

// sameRefusal reports whether nothing but chance details tells a from b.
func (a answer) sameRefusal(b answer) bool {
	return a.kind == refused && b.kind == refused && a.status == b.status && a.code == b.code &&
		(a.code != "" || bytes.Equal(a.body, b.body))
}

func (s *session) read(a answer) answer {
	v := a.under(profile.Profile{})
	if s.claim != nil && a.status/100 == 2 && v.Meaning == profile.Success {
		v = a.under(*s.claim) // only its profile knows how an API hides errors in a 200
	}
	_, toldToWait := throttle.Wait(a.status, a.header)
	isPage := bytes.HasPrefix(bytes.TrimSpace(a.body), []byte("<")) && strings.Contains(a.header.Get("Content-Type"), "html")
	a.code, a.gist = v.Code, message(a.body)
	switch {
	case isPage && (v.Meaning != profile.Success || leaves.IsJSON(s.cfg.Sample)):
		a.kind, a.gist = fault, "a web page, not the API's answer"
	case v.Meaning == profile.Success:
		a.kind, a.code, a.ids, a.gist = accepted, "", idsIn(a), "with no ID"
		if len(a.ids) > 0 {
			a.gist = a.ids[0].place + " " + a.ids[0].value
		}
	case a.status == http.StatusTooManyRequests, a.status == http.StatusForbidden && toldToWait, throttled.MatchString(v.Code):
		a.kind, a.gist = fault, "throttled"
	case a.status == http.StatusUnauthorized, a.status == http.StatusForbidden, a.status == http.StatusProxyAuthRequired,
		a.status == http.StatusRequestTimeout, a.status/100 == 3, a.status >= 500, http.StatusText(a.status) == "",
		gatewayCode.MatchString(v.Code):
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
	// Scrubbed before it is cut, since half a credential would not be recognised.
	a.gist = fmt.Sprintf("%.160s", strings.Join(strings.Fields(s.scrub(a.gist)), " "))
	return a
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
		if other := b.idAt(i.place); other != "" && other != a.idAt(i.place) {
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
