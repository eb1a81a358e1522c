package guard

import (
	"context"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
)

// A family is the routes that differ only in their host, their version and their spelling,
// such as /v1/orders and /api/v2/Orders.json. The journal has a numbered pin for each
// route of a family that was sent to. Their names are a stored format.

// listedFromStartPin says that the journal was empty when routes began to be listed.
const listedFromStartPin = "send routes of every spelling from the start"

var (
	// namedVersion matches v2, v58.0, v1beta1 and api_v1, and the "api" that often comes with one.
	namedVersion = regexp.MustCompile(`(?i)^(api[_-]?)?v\d+([._]\d+)*(-?(alpha|beta|preview)\d*)?$|^api$`)
	// datedVersion matches 2026-04 and 2010-04-01, and dottedVersion matches 3.0.
	datedVersion  = regexp.MustCompile(`^\d{4}-\d\d(-\d\d)?$`)
	dottedVersion = regexp.MustCompile(`^\d{1,2}(\.\d{1,2})+$`)
	wholeNumber   = regexp.MustCompile(`^\d+$`)
)

// isVersion reports whether the segment at i names a version. Further down a path, a
// number or a date more often names a project or a month, whose records are other writes.
func isVersion(segments []string, i int) bool {
	segment := segments[i]
	whereVersionsGo := i == 0 || segments[i-1] == "api"
	if whereVersionsGo && (datedVersion.MatchString(segment) || dottedVersion.MatchString(segment)) {
		return true
	}
	// A number that opens a path may be an account's.
	if whereVersionsGo && i > 0 && wholeNumber.MatchString(segment) {
		return true
	}
	return segment == "" || namedVersion.MatchString(segment)
}

// mayNameAccount reports whether a route has a number after "api" that is as likely an
// account's as a version, as in /api/17/items.
func mayNameAccount(route request.Route) bool { return longNumber.MatchString(string(route)) }

var longNumber = regexp.MustCompile(`/api/\d\d+(/|$)`)

// plainly drops what servers commonly ignore in the name of a collection.
func plainly(segment string) string { return strings.TrimSuffix(strings.ToLower(segment), ".json") }

func withoutVersions(segments []string) []string {
	var kept []string
	for i, segment := range segments {
		if !isVersion(segments, i) {
			kept = append(kept, segment)
		}
	}
	if last := len(kept) - 1; last >= 0 {
		kept[last] = plainly(kept[last])
	}
	return kept
}

func (g *guard) familyPin(suffix string) string {
	_, segments := g.route.Split()
	family := g.in.Method + " /" + strings.Join(withoutVersions(segments), "/")
	return fmt.Sprintf("send routes %q %s", family, suffix)
}

// relatives returns the routes of this run's family that were sent to.
func (g *guard) relatives(ctx context.Context) ([]request.Route, error) {
	routes, err := g.unlistedRelatives(ctx)
	if err != nil {
		return nil, err
	}
	for n := 0; ; n++ {
		listed, err := g.client.Journal.Pin(ctx, g.familyPin(fmt.Sprint(n)), "")
		if err != nil || listed == "" {
			return routes, err
		}
		if !slices.Contains(routes, request.Route(listed)) {
			routes = append(routes, request.Route(listed))
		}
	}
}

func (g *guard) pinRoute(ctx context.Context) error {
	if g.DryRun {
		return nil
	}
	return g.list(ctx, g.route)
}

// list takes the first number that is free, unless the route has one.
func (g *guard) list(ctx context.Context, route request.Route) error {
	for n := 0; ; n++ {
		pinned, err := g.client.Journal.Pin(ctx, g.familyPin(fmt.Sprint(n)), string(route))
		if err != nil || pinned == string(route) {
			return err
		}
	}
}

// unlistedRelatives reads the whole of a journal from before routes were listed, once for
// each family, and lists what it finds.
func (g *guard) unlistedRelatives(ctx context.Context) ([]request.Route, error) {
	journal := g.client.Journal
	donePin := g.familyPin("surveyed for every spelling")
	if done, err := g.anyPinned(ctx, listedFromStartPin, donePin); err != nil || done {
		return nil, err
	}
	if g.journalIsEmpty(ctx) {
		return nil, g.pin(ctx, listedFromStartPin)
	}

	_, segments := g.route.Split()
	family := withoutVersions(segments)
	var routes []request.Route
	var failure error
	for op, err := range journal.List(ctx, oncehttp.Filter{}) {
		// The list goes on past a damaged record, but ends if the storage fails.
		failure = err
		if err != nil || op.Method != g.in.Method {
			continue
		}
		if route, ok := routeIn(family, op.URL); ok && !slices.Contains(routes, route) {
			routes = append(routes, route)
		}
	}
	if failure != nil {
		return nil, surveyFailed(failure)
	}
	if g.DryRun {
		return routes, nil
	}
	for _, route := range routes {
		if err := g.list(ctx, route); err != nil {
			return nil, err
		}
	}
	return routes, g.pin(ctx, donePin)
}

// routeIn returns the route of a URL, if that is in the family with these segments.
func routeIn(family []string, address string) (request.Route, bool) {
	u, err := url.Parse(address)
	if err != nil {
		return "", false
	}
	origin, segments := request.RouteOf(u).Split()
	route := []string{origin}
	for i, segment := range segments {
		hasSpare := len(segments)-i > len(family)
		if hasSpare && isVersion(segments, i) {
			route = append(route, segment)
			continue
		}
		if len(family) == 0 || !fits(segment, family[0]) {
			return "", false
		}
		if strings.Contains(family[0], "{}") {
			segment = family[0]
		}
		route = append(route, segment)
		family = family[1:]
	}
	return request.Route(strings.Join(route, "/")), len(family) == 0
}

// fits may say yes too often, which costs only a search on a route that has nothing.
func fits(segment, pattern string) bool {
	return plainly(segment) == plainly(pattern) || strings.Contains(pattern, "{}")
}
