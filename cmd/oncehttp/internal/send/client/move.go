package client

import (
	"context"
	"fmt"
	"net/url"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
)

// At returns the settings for sending to a route, which --formerly is about.
func (s Settings) At(route request.Route) (Settings, error) {
	move, err := request.ParseMove(route, s.Formerly)
	s.Move = move
	return s, err
}

// CheckMove catches a --formerly that leads to nothing, under which every write would be
// made again. One that names only the start of the old URL is an error. Any other gets a
// warning, since the journal may have pruned what was sent there.
func (c *Client) CheckMove(ctx context.Context) (warnings []string, err error) {
	for _, from := range c.Move.From {
		onRoute, under := c.findSentTo(ctx, from)
		switch {
		case onRoute:
		case under != "":
			return nil, fmt.Errorf("the journal has nothing that was sent to %s, but has %s; give --formerly the whole URL as it was, or leave it out",
				from.Typed(nil), under.Typed(nil))
		default:
			warnings = append(warnings, fmt.Sprintf("the journal has nothing that was sent to %s, so that --formerly changes nothing", from.Typed(nil)))
		}
	}
	return warnings, nil
}

// findSentTo reports whether an operation is on a route. If none is, it returns the
// address of one that lies under the route, or "".
func (c *Client) findSentTo(ctx context.Context, route request.Route) (onRoute bool, under request.Route) {
	match := route.Matcher()
	for op, err := range c.Journal.List(ctx, oncehttp.Filter{}) {
		if err != nil {
			continue // the call that needs a damaged record reports it
		}
		u, err := url.Parse(op.URL)
		if err != nil {
			continue
		}
		if _, ok := match(u); ok {
			return true, ""
		}
		if address := request.RouteOf(u); address.IsUnder(route) {
			under = address
		}
	}
	return false, under
}
