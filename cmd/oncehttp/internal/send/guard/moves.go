package guard

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
)

// checkMoves looks for the input's records on the other routes of its family. Another
// version on the same host is surely the same collection, so the run is refused. Another
// host gets only a note, since it is usual to import into a test account first. So does
// a number that may be another account's.
func (g *guard) checkMoves(ctx context.Context) error {
	if g.NewIdentity {
		return nil
	}
	relatives, err := g.relatives(ctx)
	if err != nil {
		return err
	}
	here, _ := g.route.Split()
	for _, route := range relatives {
		if route == g.route || slices.Contains(g.client.Move.From, route) {
			continue
		}
		check := g.noteOtherRoute
		mayBeAccounts := mayNameAccount(route) && mayNameAccount(g.route)
		if there, _ := route.Split(); there == here && !mayBeAccounts {
			check = g.refuseOtherVersion
		}
		if err := check(ctx, route); err != nil {
			return err
		}
	}
	return nil
}

func (g *guard) refuseOtherVersion(ctx context.Context, route request.Route) error {
	var lines terminal.Lines
	found := false
	for j, err := range g.in.Jobs() {
		if err != nil {
			return err
		}
		again, err := g.wouldBeMadeAgain(ctx, j, route)
		if err != nil {
			return err
		}
		if again {
			found = true
			for _, m := range j.Members {
				lines.Add(m.Line)
			}
		}
	}
	if !found {
		return nil
	}
	former := route.Typed(g.pathFields)
	cure := "if the API has moved, pass --formerly " + terminal.Quote(former)
	if _, err := request.ParseMove(g.route, []string{former}); err != nil {
		cure = "send only the records that are not done" // the version comes after a field
	}
	return fmt.Errorf("%s: these records were sent to %s, so they would be made twice; %s. If they are meant to be made again, pass --new-identity",
		&lines, former, cure)
}

func (g *guard) noteOtherRoute(ctx context.Context, route request.Route) error {
	const enough = 1000 // a note is not worth a pass over a large input
	tried := 0
	for j, err := range g.in.Jobs() {
		if err != nil || tried == enough {
			return err
		}
		tried++
		again, err := g.wouldBeMadeAgain(ctx, j, route)
		if err != nil {
			return err
		}
		if again {
			former := route.Typed(g.pathFields)
			g.notes = append(g.notes, fmt.Sprintf("line %d, and perhaps others, went to %s before, and counts as new here. "+
				"If that is the same API at an old address, pass --formerly %s", j.Members[0].Line, former, terminal.Quote(former)))
			return nil
		}
	}
	return nil
}

// wouldBeMadeAgain reports whether a job stands on another route, and is new on its own.
func (g *guard) wouldBeMadeAgain(ctx context.Context, j plan.Job, route request.Route) (bool, error) {
	if j.RepeatOf != 0 {
		return false, nil
	}
	address := g.carry(j.URL, route)
	there, err := g.standsAt(ctx, j, address)
	if err == nil && !there {
		there, err = g.standsAt(ctx, j, withOtherSlash(address))
	}
	if err != nil || !there {
		return false, err
	}
	// The journal may find it there by itself, where the profile knows the API's versions.
	own, err := g.preview(ctx, g.client, j)
	if err != nil || own == (opID{}) {
		return false, err
	}
	_, stands, err := g.get(ctx, own)
	return !stands, err
}

// standsAt reports whether a job is done or pending at another address.
func (g *guard) standsAt(ctx context.Context, j plan.Job, address string) (bool, error) {
	j.URL = address
	id, err := g.newOperation(ctx, j)
	if err != nil || id == (opID{}) {
		return false, err
	}
	_, stands, err := g.get(ctx, id)
	return stands, err
}

// withOtherSlash adds a slash to the end of a URL's path, or drops the one that is there.
// A route does not say whether its URLs had one.
func withOtherSlash(address string) string {
	path, _, _ := strings.Cut(address, "?")
	query := address[len(path):]
	if bare, hasSlash := strings.CutSuffix(path, "/"); hasSlash {
		return bare + query
	}
	return path + "/" + query
}
