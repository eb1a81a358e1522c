package tests

import (
	"net/http"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/profile"
)

// These tests follow an answer from the profile's reading of it to the journal and the caller.

// scriptUnder starts a script whose client has this profile.
func scriptUnder(t *testing.T, p profile.Profile, steps ...http.HandlerFunc) *rig.Script {
	s := rig.NewScript(t, rig.H1, steps...)
	s.Configure(func(c *oncehttp.Config) { c.Profile = p })
	return s
}

func TestAnErrorUnderA200LeavesTheWriteToBeRetried(t *testing.T) {
	grpcTrailer := func(w http.ResponseWriter, r *http.Request) {
		rig.Says(200, "\x00\x00\x00\x00\x00", "Content-Type", "application/grpc", "Trailer", "Grpc-Status")(w, r)
		w.Header().Set("Grpc-Status", "14")
	}
	for name, failure := range map[string]http.HandlerFunc{
		"XML": rig.Says(200, `<Error><Code>InternalError</Code></Error>`),
		"SOAP": rig.Says(200, `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/">`+
			`<s:Body><s:Fault><faultcode>s:Server</faultcode></s:Fault></s:Body></s:Envelope>`),
		"XML-RPC":           rig.Says(200, `<methodResponse><fault><value/></fault></methodResponse>`),
		"gRPC in a header":  rig.Says(200, "", "Grpc-Status", "14"),
		"gRPC in a trailer": grpcTrailer,
		"a null ID":         rig.Says(200, `{"id":null,"success":false,"errors":["x"]}`),
	} {
		t.Run(name, func(t *testing.T) {
			s := scriptUnder(t, profile.Generic(), failure, rig.Created)
			rig.Equal(t, "InDoubt", s.Send("a", rig.Deal).Is(200).InDoubt, true)
			rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{Pending: 1})
			rig.Equal(t, "the retry's Done", s.Send("a", rig.Deal).Is(201).Done, true)
			s.WantSame(2)
		})
	}
}

func TestAnOrdinarySuccessIsDoneOnce(t *testing.T) {
	for name, success := range map[string]http.HandlerFunc{
		"a sentence labelled as HTML": rig.Says(201, "User created", "Content-Type", "text/html; charset=utf-8"),
		"a member called error":       rig.Says(201, `{"id":"job_1","error":{"code":"E1"}}`),
		"an element called Fault":     rig.Says(201, `<Ticket><Id>7</Id><Fault>Leak</Fault></Ticket>`),
	} {
		t.Run(name, func(t *testing.T) {
			s := scriptUnder(t, profile.Keyless(), success)
			for range 2 {
				got := s.Send("a", rig.Deal).Is(201)
				rig.Equal(t, "Done", got.Done, true)
				rig.Equal(t, "Partial", got.Partial, false)
			}
			s.WantSame(1)
		})
	}
}

func TestABulkAnswerStaysPartialInTheJournal(t *testing.T) {
	for _, answer := range []string{
		`{"errors":true,"items":[{"index":{"status":201}},{"index":{"status":400}}]}`,
		`[{"success":true},{"success":false}]`,
	} {
		s := scriptUnder(t, profile.Generic(), rig.Says(200, answer))
		for range 2 {
			got := s.Send("a", rig.Deal).Is(200)
			rig.Equal(t, answer+": Done", got.Done, true)
			rig.Equal(t, answer+": Partial", got.Partial, true)
			s.Restart()
		}
		s.WantSame(1)
	}
}

func TestAJSONRPCCallThatWasNotRunCanBeCorrected(t *testing.T) {
	invalid := rig.Says(200, `{"jsonrpc":"2.0","id":1,"error":{"code":-32602,"message":"Invalid params"}}`)
	s := scriptUnder(t, profile.Keyless(), invalid, rig.Says(200, `{"jsonrpc":"2.0","id":1,"result":7}`))
	s.Send("a", rig.Deal).Is(200)
	rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{Rejected: 1})
	rig.Equal(t, "the correction's Done", s.Send("a", rig.Edited).Is(200).Done, true)
}

func TestA402EndsDoubtOnlyWhereItsProviderSaysSo(t *testing.T) {
	const (
		declined = `{"error":{"type":"card_error","code":"card_declined"}}`
		frozen   = `{"errors":"Unavailable Shop"}`
	)
	for name, c := range map[string]struct {
		profile profile.Profile
		body    string
		want    oncehttp.Counts
	}{
		"Stripe's decline":      {profile.Stripe(), declined, oncehttp.Counts{Rejected: 1}},
		"another 402 at Stripe": {profile.Stripe(), frozen, oncehttp.Counts{Pending: 1}},
		"the same elsewhere":    {profile.Generic(), declined, oncehttp.Counts{Pending: 1}},
	} {
		s := scriptUnder(t, c.profile, rig.Drops, rig.Says(402, c.body))
		s.Send("a", rig.Deal).Is(402)
		rig.Equal(t, name, s.Counts(), c.want)
	}
}

func TestAnInvoiceNumberThatLooksLikeACardIsResumedAndRepeated(t *testing.T) {
	const invoice = `{"invoice_number":20261220000008,"authorization":"iauth_1"}`
	s := scriptUnder(t, profile.Keyless(), rig.Says(201, invoice))
	s.Send("a", invoice).Succeeds()
	rig.Equal(t, "the repeat's body", s.Send("a", invoice).Succeeds().Body, invoice)

	s = scriptUnder(t, profile.Generic(), rig.Says(502, ""), rig.Created)
	s.Attempts(1)
	s.Send("a", invoice).Is(502)
	rig.Equal(t, "the outcome", s.Resume(nil)["a"], "done: true")
	s.WantSame(2)
}

func TestADottedNameStaysOffTheDisk(t *testing.T) {
	s := scriptUnder(t, profile.Generic(), rig.Says(201, `{"aws.secret.access.key":"SECRET-1"}`))
	s.Send("a", rig.Deal).Succeeds()
	rig.NotContains(t, "the journal", s.OnDisk(), "SECRET")
}

func TestALoginsTokenIsNeverOnDiskOrStale(t *testing.T) {
	s := scriptUnder(t, profile.Generic(), rig.Says(200, `{"token":"SECRET-1"}`), rig.Says(200, `{"token":"SECRET-2"}`))
	s.Target = strings.Replace(s.Target, "/v1/deals", "/login", 1)
	for _, want := range []string{`{"token":"SECRET-1"}`, `{"token":"SECRET-2"}`} {
		rig.Equal(t, "the answer", s.Send("job", `{"username":"ada","password":"SECRET-0"}`).Succeeds().Body, want)
	}
	rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{})
	rig.NotContains(t, "the journal", s.OnDisk(), "SECRET")
}

func TestALoginThatIsTakenForAWriteKeepsItsTokenOffTheDisk(t *testing.T) {
	s := scriptUnder(t, profile.Generic(), rig.Says(200, `{"token":"SECRET-1"}`))
	s.Send("job", `{"user":{"email":"ada@example.com","password":"SECRET-0"},"device":"d"}`).Succeeds()
	rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{Done: 1})
	rig.NotContains(t, "the journal", s.OnDisk(), "SECRET")
}

func TestAHeaderThatRepeatsASecretIsResentAsGivenOrNotAtAll(t *testing.T) {
	s := scriptUnder(t, profile.Generic(), rig.Says(502, ""), rig.Created)
	s.Attempts(1)
	s.Send("a", rig.Deal, "X-Tenant-Id", "acme-corp", "X-Partition-Key", "acme-corp").Is(502)
	restore := func(names ...string) func(*http.Request, oncehttp.Operation) error {
		return func(req *http.Request, _ oncehttp.Operation) error {
			for _, name := range names {
				req.Header.Set(name, "acme-corp")
			}
			return nil
		}
	}
	s.Resume(restore("X-Partition-Key"))
	s.Resume(restore("X-Partition-Key", "X-Tenant-Id"))

	s.WantSame(2)
	resent := s.Requests()[1].Header
	rig.Equal(t, "X-Tenant-Id", resent.Get("X-Tenant-Id"), "acme-corp")
	rig.Equal(t, "X-Partition-Key", resent.Get("X-Partition-Key"), "acme-corp")
}

func TestAnotherAccountsHeaderNeverGetsTheFirstOnesAnswer(t *testing.T) {
	for _, header := range []string{"Stripe-Context", "Acme-Tenant-Id", "Acme-Account", "X-Shop-Domain"} {
		s := scriptUnder(t, profile.Stripe(), rig.Says(200, `{"id":"po_A"}`), rig.Says(200, `{"id":"po_B"}`))
		s.Send("a", rig.Deal, header, "acct_A").Succeeds()
		rig.Equal(t, header+" of B", s.Send("a", rig.Deal, header, "acct_B").Succeeds().Body, `{"id":"po_B"}`)
		rig.Equal(t, header+" of A", s.Send("a", rig.Deal, header, "acct_A").Succeeds().Body, `{"id":"po_A"}`)
	}
}
