package main

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

func TestAResponseThatBrokeOffIsFetchedByARerun(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.write("deals.csv", deals(2))
	flags := []string{"--concurrency", "1", "--max-attempts", "1", "--results", "done.csv"}
	next := []string{"send", "done.csv", "--url", u.url() + "/{response.id}/notes", "--profile", "generic", "--id", "ref"}
	u.api.Inject(oncehttptest.CutBody)
	u.send(flags...).want(exitDone, "the response broke off: 1 record (line 2)")
	u.run(next...).want(exitDone, "1 record: 1 created")

	// With no profile nothing says that a repeat is safe.
	requests := u.api.Requests()
	u.run(u.hurriedArgs()...).want(exitDone, "broke off")
	rig.Equal(t, "requests with no profile", u.api.Requests(), requests)

	u.api.Inject(oncehttptest.ErrorBeforeCommit)
	u.send(flags...).want(exitDone, "broke off").wantOutcomes(alreadyDone, alreadyDone)
	p := u.send(flags...).want(exitDone).wantOutcomes(alreadyDone, alreadyDone)
	p.neverShows("broke off")
	rig.Contains(t, "the first response", string(p.results()[0].Response), `"id":"res_1"`)
	u.run(next...).want(exitDone).wantOutcomes(created, alreadyDone)
	u.wantEffects(4)
}

func TestALostDeleteGetsAdviceThatCanBeFollowed(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	var requests atomic.Int64
	url := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		if requests.Add(1)%2 == 1 {
			w.WriteHeader(http.StatusGatewayTimeout)
			return
		}
		w.WriteHeader(http.StatusNotFound)
	})
	u.write("deals.csv", deals(1))
	for _, p := range []*process{u.send("--url", url+"/{ref}", "-X", "DELETE"), u.run("request", url+"/7", "-X", "DELETE")} {
		p.want(exitUnfinished, "nothing to resolve", "the resource is gone").neverShows("oncehttp journal")
	}
}

func TestARunInDoubtGivesTheCureFirstAndALineARow(t *testing.T) {
	u := newUser(t, oncehttptest.Keyless)
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet {
			blind(w, r, nil)
			return
		}
		w.WriteHeader(http.StatusBadGateway)
		fmt.Fprint(w, "<!DOCTYPE html>\n<html><head><title>Bad Gateway</title><style>h1 { color: red }</style></head>\n<body><h1>Bad Gateway</h1>nginx</body></html>")
	})
	u.write("deals.csv", deals(2))
	search := url + "?filter=(ref='{ref}')&status=any"
	p, shown := u.watching(u.sendArgs("--url", url, "--lookup", search, "--lookup-match", "items", "-H", "Accept: application/json")...)
	p.want(exitUnfinished)
	rig.Contains(t, "the screen", shown,
		"line 2 (001): in doubt: status 502 (a web page) Bad Gateway nginx\n",
		`?filter=(ref='\''{ref}'\'')&status=any'`,
		"'Accept: application/json'")
	rig.NotContains(t, "the screen", shown, "<html", "color", "SAME_")
	beforeProvider, _, _ := strings.Cut(shown, "ask the provider")
	rig.Contains(t, "what comes before asking the provider", beforeProvider, "Run it again")
}

func TestAPrintedURLHidesWhatMayBeASecret(t *testing.T) {
	for query, hidden := range map[string]bool{
		"?ref={ref}&status=any&per_page=100":  false,
		"?q=metadata.crm_reference:'{ref}'":   false,
		"?ref={ref}&api_key=hunter2":          true,
		"?ref={ref}&c=9f8e7d6c5b4a39281706":   true,
		"?9f8e7d6c5b4a39281706":               true,
		"?c=abcdefghijklmnopqrstuvwxyzabcdef": true,
	} {
		rig.Equal(t, query, queryMayHoldSecret("https://api.test/orders"+query), hidden)
	}
}

func TestAProxyThatWantsCredentialsStopsTheRunAtOnce(t *testing.T) {
	for _, scheme := range []string{"https", "http"} {
		t.Run(scheme, func(t *testing.T) {
			u := newUser(t, oncehttptest.Generic)
			var requests atomic.Int64
			proxy := serve(t, func(w http.ResponseWriter, _ *http.Request) {
				requests.Add(1)
				w.WriteHeader(http.StatusProxyAuthRequired)
			})
			// Only the proxy is ever dialled. It passes nothing on.
			u.env = append(u.env, "HTTP_PROXY="+proxy, "HTTPS_PROXY="+proxy, "NO_PROXY=", "no_proxy=")
			u.write("deals.csv", deals(9))
			p := u.send("--url", scheme+"://api.invalid/deals", "--concurrency", "1")
			p.want(exitUnfinished, "proxy", "HTTPS_PROXY", "0 in doubt", "8 not reached").neverShows("--reissue")
			if scheme == "https" {
				p.want(exitUnfinished, "the proxy "+strings.TrimPrefix(proxy, "http://"))
			}
			rig.Equal(t, "requests", requests.Load(), 1)
		})
	}
}

func TestABulkAnswerWithAFailedItemIsPartial(t *testing.T) {
	for name, answer := range map[string]string{
		"errors and items": `{"errors":true,"items":[{"index":{"status":201}},{"index":{"status":400,"error":{"type":"mapper_parsing_exception"}}}]}`,
		"a list":           `[{"success":true},{"success":false}]`,
	} {
		for _, flags := range [][]string{nil, {"--no-bodies"}} {
			t.Run(fmt.Sprint(name, flags), func(t *testing.T) {
				u := newUser(t, oncehttptest.Generic)
				var requests atomic.Int64
				url := serve(t, func(w http.ResponseWriter, _ *http.Request) {
					requests.Add(1)
					w.Header().Set("Content-Type", "application/json")
					fmt.Fprint(w, answer)
				})
				u.write("deals.csv", deals(2))
				batch := append([]string{"--url", url, "--batch", "2", "--wrap", "items", "--batch-id", "a", "--same-account"}, flags...)
				for _, key := range []string{"old", "old", "new"} {
					u.send(append(batch, "-H", "X-API-Key: "+key)...).want(exitRejected, "2 partial").wantOutcomes(outcome.Partial, outcome.Partial)
				}
				rig.Equal(t, "requests", requests.Load(), 1)
			})
		}
	}
}

func TestNoControlCharacterOfAnAnswerReachesAFile(t *testing.T) {
	const hostile = "a\x1b[2J\a\u202eb"
	u := newUser(t, oncehttptest.Generic)
	var refused atomic.Bool
	url := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		if !refused.Swap(true) {
			w.WriteHeader(http.StatusBadRequest)
		}
		fmt.Fprint(w, `{"id":"a\u001b[2J\u0007\u202eb","\u001b":1}`)
	})
	u.write("deals.csv", deals(2))
	u.send("--url", url, "--concurrency", "1", "--results", "done.csv", "--rejects", "fix.csv").want(exitRejected)
	rig.NotContains(t, "the files", u.read("done.csv")+u.read("fix.csv"), "\x1b", "\a", "\u202e")

	u.run("send", "done.csv", "--url", u.url(), "-F", "deal={response.id}").want(exitDone)
	rig.Contains(t, "what the next step sent", u.api.Effects()[0].Body, hostile)
}

func TestRowsFixedInSeveralRoundsEndInOneResultsFile(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.api.SetCheck(oncehttptest.RejectNegative("amount"))
	u.write("deals.csv", "Deals\n\nref,name,amount\na,A,1\nb,B,-2\nc,C,3\nd,D,-4\n")
	p := u.send("--number", "amount", "--results", "done.csv", "--rejects", "fix.csv").want(exitRejected)
	u.write("fix.csv", strings.Replace(u.read("fix.csv"), "-2", "2", 1))
	p = u.run(p.advised("send fix.csv")...).want(exitRejected)
	u.write("fix-2.csv", strings.Replace(u.read("fix-2.csv"), "-4", "4", 1))
	for range 2 {
		u.run(p.advised("send fix-2.csv")...).want(exitDone)
	}

	p = u.run("send", "done.csv", "--url", u.url()+"/{response.id}/notes", "--profile", "generic", "--id", "ref").want(exitDone)
	var ids []string
	for _, r := range p.results() {
		ids = append(ids, r.ID)
	}
	rig.DeepEqual(t, "the next step's records", ids, []string{"a", "b", "c", "d"})
	u.wantEffects(8)
}

func TestALongPauseStopsTheRunAndSaysSo(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	url := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Retry-After", "3600")
		w.WriteHeader(http.StatusTooManyRequests)
	})
	u.write("deals.csv", deals(20))
	u.send("--url", url, "--concurrency", "1").want(exitUnfinished, "5 requests in a row failed", "throttl", "15 not reached")
}

func TestAPrintedCommandHidesAQueryOnlyIfItMayHoldASecret(t *testing.T) {
	u := newUser(t, oncehttptest.Generic)
	u.write("deals.csv", deals(1))
	dryRun := func(query string) *process {
		return u.send("--dry-run", "--lookup", u.url()+"?ref={ref}&"+query, "--lookup-match", "data")
	}
	for _, query := range []string{"fields=id,address_line1", "api-version=2024-01-01-preview", "q=SELECT+Id+FROM+Account+WHERE+Ref__c", "key={key}"} {
		dryRun(query).want(exitDone, query)
	}
	for _, query := range []string{"key=hunter", "x=1;token=abc", "t=sk_live_abc123", "t=sk_live_abcdefghijklmnopq", "t=ABCD-1234-EFGH", "t=correct_horse_battery1", "t=4111-1111-1111-1111"} {
		dryRun(query).want(exitDone, "SAME_LOOKUP").neverShows(query)
	}
}
