package lookup

import (
	"regexp"
	"slices"
	"strconv"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/leaves"
)

// These are the words by which an answer admits that it is not the whole truth. Each
// can only leave a doubt standing. All but the last are matched against [plain] text.
var (
	failureName = regexp.MustCompile(`^(err|errors?|error(code|message|description)|err(code|msg|no)|fault|exception|failed|failures?|warnings?|timedout|incomplete(results)?|partial)$`)
	verdictName = regexp.MustCompile(`^(ok|success|succeeded|authenticated)$`)
	statusName  = regexp.MustCompile(`^(status|statuscode|code|result)$`)
	badStatus   = regexp.MustCompile(`^[45]\d\d$|err|fail|denied|unauth|forbid|invalid|expired|throttl|limit|notfound`)
	declined    = regexp.MustCompile(`^(failed|failure|declined|rejected|refused|denied|error)$`)
	moreName    = regexp.MustCompile(`^(hasmore|hasnext(page)?|more|next(page)?(url|uri|link|token|cursor|offset)?|nextrecordsurl|@odata\.nextlink)$`)
	countName   = regexp.MustCompile(`^(count|total(count|size|items|results|records|entries|elements)?|@odata\.count)$`)
	nextLink    = regexp.MustCompile(`(?i)rel="?next\b`)
)

func isSet(l leaves.Leaf) bool { return l.Text != "" && l.Text != "false" && l.Text != "0" }

// isUnder reports whether any name on the way to l matches.
func isUnder(l leaves.Leaf, names *regexp.Regexp) bool {
	return slices.ContainsFunc(l.Path, func(name string) bool { return names.MatchString(plain(name)) })
}

func reportsFailure(l leaves.Leaf) bool {
	name := plain(l.Name())
	hasError := isSet(l) && isUnder(l, failureName)
	deniesSuccess := verdictName.MatchString(name) && !isSet(l)
	hasBadStatus := statusName.MatchString(name) && badStatus.MatchString(plain(l.Text))
	return hasError || deniesSuccess || hasBadStatus
}

func pointsToMore(l leaves.Leaf) bool { return isSet(l) && isUnder(l, moreName) }

// countIn returns the number of results that l claims, or zero if l is no count.
func countIn(l leaves.Leaf) int {
	if !countName.MatchString(plain(l.Name())) {
		return 0
	}
	n, _ := strconv.Atoi(l.Text)
	return n
}

func isDeclined(l leaves.Leaf) bool {
	place := plain(l.Place())
	return (place == "status" || place == "state") && declined.MatchString(plain(l.Text))
}
