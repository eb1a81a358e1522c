// Package oncehttptest is a sandbox API for testing that writes take effect
// once. It treats the Idempotency-Key header as a real provider does, records
// every effect, and fails on request.
//
//	srv := oncehttptest.NewServer(oncehttptest.Banked)
//	defer srv.Close()
//	srv.Inject(oncehttptest.DropAfterCommit)
//	// Run the code under test against srv.URL.
//	if n := srv.EffectCount(); n != 1 {
//		t.Errorf("%d payments were made, want 1", n)
//	}
//
// # Requests
//
// Every path exists. GET, HEAD, OPTIONS and TRACE are answered with 200 and
// have no effect. Any other method is a write: it makes an [Effect] and is
// answered with 201 for a POST, 200 otherwise, and a body such as
//
//	{"id":"res_1","tenant":"tenant-1"}
//
// A write with no key, or on a route where the [Dialect] ignores keys, makes
// an effect each time. Malformed JSON under a JSON content type is the
// dialect's validation error; an empty body is not malformed. [API.SetCheck]
// adds rules of your own. Bodies are streamed, so their size costs no memory,
// and an upload that breaks off has no effect.
//
// # Searches
//
// A GET with a query finds the tenant's effects on that path, oldest first:
//
//	POST /v1/orders          {"ref":"A-7","metadata":{"crm":42}}
//	GET  /v1/orders?ref=A-7  {"data":[{"id":"res_1","ref":"A-7",...}],...}
//
// A match repeats the fields that were searched for, with the body's own id as
// external_id. With no match, "data" is an empty list.
//
// Each parameter names a field of the body, which may be JSON or a form, and
// all must match. A nested field is metadata.crm or metadata[crm], and a file's
// value is its name. The parameter idempotency_key also matches the key that
// was sent. Only the first 64 KiB of a body are searched, not counting the
// files in a multipart form.
//
// # Faults
//
// [API.Inject] scripts each [Fault], and [API.InjectRandom] draws those of a bad
// network. Gateways, relays and portals that answer in the API's place are
// harder on a client, and must be asked for:
//
//	srv.InjectRandomFrom(0.3, seed, oncehttptest.Faults()...)
//
// [SOAPFault], [SOAPFaultAfterCommit], [PartialBulk] and [RefuseRetryIn402] strike
// only where you name them.
//
// # Rate limits
//
// There is no limit until [API.SetRateLimit] sets one:
//
//	srv.SetRateLimit(oncehttptest.RateLimit{Requests: 20, Kind: oncehttptest.LimitBucket})
//
// # Tenants
//
// Each combination of Authorization and X-API-Key is a tenant with keys of its
// own, and requests with neither are one more. No credential is refused.
// [API.SameTenant] joins credentials, as a token rotation does.
//
// # Assumptions
//
// The dialects follow the providers' public documentation and were not compared
// with live APIs. Where a provider is silent, the sandbox does what is most
// dangerous for a client while still honouring the key. Each [Dialect] constant
// lists its own assumptions, and all share these:
//
//   - A key covers all of a tenant's keyed routes. It is reused when the method,
//     the path, the query or any byte of the body differs.
//   - The window starts when the first request has arrived. A replay does not
//     extend it, and the key is forgotten the moment it ends.
//   - The key is looked up before the body is validated, except by Accounts.
//     Reuse is reported ahead of "in progress".
//   - No answer carries Retry-After, except those of [ThrottleIn403] and of a
//     [RateLimit].
//   - The status and code of a validation error are the sandbox's own choice,
//     except for Balam.
//
// The package shares no code with the client's profiles, so that each checks
// the other.
package oncehttptest
