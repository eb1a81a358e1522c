package model

import (
	"flag"
	"io"
	"log"
	"net/http"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

// A model is one history: a program that runs on two replicas, the providers that it
// writes to, and what the test knows of each write.
type model struct {
	t *rapid.T
	setup
	profile profile.Profile // zero if the program gives none
	seen    *tally

	// The second provider is a neighbour, whose transport shares the journal.
	providers []*provider
	writes    []*write
	network   *http.Transport

	disk     *disk
	replicas [2]*replica
}

func TestEveryHistoryKeepsThePromise(t *testing.T) {
	seed := flag.Lookup("rapid.seed").Value
	if seed.String() == "0" {
		rig.NoError(t, "setting the seed", seed.Set("1"))
	}
	var apis []api
	for _, d := range append(oncehttptest.Dialects(), oncehttptest.Keyless) {
		apis = append(apis, api{dialect: d})
	}
	apis = append(apis,
		api{dialect: oncehttptest.Generic, noProfile: true},
		api{dialect: oncehttptest.Keyless, noProfile: true})

	seen := new(tally)
	t.Cleanup(func() { seen.wantEveryWayIn(t) })
	for _, a := range apis {
		t.Run(a.String(), func(t *testing.T) {
			t.Parallel()
			rapid.Check(t, func(t *rapid.T) {
				rapid.SyncTest(t, func(t *rapid.T) { newModel(t, a, seen).run() })
			})
		})
	}
}

func newModel(t *rapid.T, a api, seen *tally) *model {
	m := &model{t: t, setup: drawSetup(t, a), seen: seen}
	t.Logf("%+v", m.setup)
	seen.add(began)
	if !a.noProfile {
		m.profile, _ = profile.Lookup(string(a.dialect))
	}
	m.addProvider("shop", 2)
	if m.neighbour != noNeighbour {
		m.addProvider("neighbour", 1)
	}
	m.listen()
	m.disk = newDisk(m)
	for i := range m.replicas {
		m.replicas[i] = &replica{model: m}
		m.replicas[i].start()
		t.Cleanup(m.replicas[i].stop)
	}
	return m
}

func (m *model) addProvider(name string, writes int) {
	p := newProvider(m, name)
	m.providers = append(m.providers, p)
	for range writes {
		m.writes = append(m.writes, &write{number: len(m.writes), provider: p})
	}
}

// listen serves every provider's hosts until the history ends.
func (m *model) listen() {
	listener := rig.NewPipeListener()
	server := &http.Server{
		ErrorLog: log.New(io.Discard, "", 0),
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			m.providerAt(r.Host).gateway(w, r)
		}),
	}
	var serving sync.WaitGroup
	serving.Go(func() { _ = server.Serve(listener) })
	m.network = &http.Transport{DialContext: listener.Dial}
	m.t.Cleanup(func() {
		m.network.CloseIdleConnections()
		_ = server.Close()
		serving.Wait()
		time.Sleep(time.Minute) // The clock stops with the history, so let sleepers end.
	})
}

func (m *model) run() {
	m.t.Repeat(map[string]func(*rapid.T){
		// What the program does.
		"call":             m.call,
		"call into faults": m.callIntoFaults,
		"correct":          m.correct,
		"race":             m.race,
		"resume":           m.resume,
		"reconcile":        m.reconcile,

		// What happens to it.
		"fault":   m.fault,
		"jump":    m.jump,
		"token":   m.rotateToken,
		"kill":    m.kill,
		"restart": m.restart,
		"trouble": m.troubleJournal,

		// What its owner does.
		"resolve":  m.resolve,
		"reissue":  m.reissue,
		"abandon":  m.abandon,
		"overturn": m.overturn,
		"deploy":   m.deploy,

		"": m.check,
	})
	if m.searchable {
		m.finish()
	}
}

func (m *model) pickWrite() *write {
	return m.writes[rapid.IntRange(0, len(m.writes)-1).Draw(m.t, "write")]
}

func (m *model) pickReplica() *replica {
	return m.replicas[rapid.IntRange(0, len(m.replicas)-1).Draw(m.t, "replica")]
}

// oneIn is true about once in n draws, and shrinks to false.
func oneIn(t *rapid.T, n int, label string) bool {
	choices := make([]bool, n)
	choices[n/2] = true
	return rapid.SampledFrom(choices).Draw(t, label)
}
