package tests

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

const (
	form       = "application/x-www-form-urlencoded"
	cardNumber = "4242424242424242"
)

func TestTokenExchangeIsNoOperation(t *testing.T) {
	for _, tc := range []struct {
		kind, body string
		resent     bool
	}{
		{form, "grant_type=client_credentials&client_secret=SECRET-1", true},
		{"application/json", `{"grant_type":"password","password":"SECRET-1"}`, true},
		{form, "code=SECRET-1&grant_type=authorization_code", false},
		{form, "grant_type=refresh_token&refresh_token=SECRET-1", false},
		{form, "grant_type=urn%3Aietf%3Aparams%3Aoauth%3Agrant-type%3Adevice_code&device_code=SECRET-1", false},
	} {
		token := rig.Says(200, `{"access_token":"SECRET-2"}`)
		s := rig.NewScript(t, rig.H1, token, token, rig.Drops, token)
		s.Target = s.Server.URL + "/oauth/token"
		s.Keys(oncehttp.Derived())
		for _, name := range []string{"job", ""} {
			got := s.Send(name, tc.body, "Content-Type", tc.kind).Succeeds()
			rig.Equal(t, "Result", got.Result, oncehttp.Result{Attempts: 1, Done: true})
		}
		if got := s.Send("job", tc.body, "Content-Type", tc.kind); tc.resent {
			got.Succeeds()
			rig.Equal(t, "key", s.WantSame(4).Key, "")
		} else {
			_ = got.Fails(oncehttp.ErrInDoubt)
			s.WantSame(3)
		}
		rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{})
		rig.NotContains(t, "the journal", s.OnDisk(), "SECRET")
	}
}

func TestLendersGrantIsAWrite(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Created)
	for range 2 {
		s.Send("a", `{"grant_type":"research","amount":5}`).Succeeds()
	}
	s.WantSame(1)
}

func TestSignInRouteIsNeverAnsweredFromTheJournal(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(503, ""), rig.Says(200, `{"data":{"t":"SECRET"}}`))
	s.Target = strings.TrimSuffix(s.Target, "/v1/deals") + "/auth"
	s.Configure(func(c *oncehttp.Config) { c.Profile = profile.Balam() })
	for range 2 {
		s.Send("job", `{"client_id":"me"}`).Succeeds()
	}
	s.WantSame(3)
	rig.Equal(t, "counts", s.Counts(), oncehttp.Counts{})
}

func TestRequestWithASecretIsNotStored(t *testing.T) {
	const part = "--b\r\nContent-Disposition: form-data; name=\"card[cvc]\"\r\n\r\n9731\r\n--b--\r\n"
	for body, sealable := range map[string]bool{
		`{"user":{"newPassword":"hunter2!"}}`:                   true,
		`{"client\u005fsecret":"hunter2!"}`:                     true,
		`[{"source":{"number":` + cardNumber + `}}]`:            true,
		`{"card_number":"4242 4242 4242 4242"}`:                 true,
		`{"secret":{"value":["hunter2!"]}}`:                     true,
		`{"hook":"https://example.com/?api_key=hunter2"}`:       true,
		`{"settings":"{\"password\":\"hunter2!\"}"}`:            true,
		`{"password":"hunter2!", broken`:                        true,
		`{"Tax-ID":"12-3456789"}`:                               true,
		`<a><w:Password Type="text">hunter2!</w:Password></a>`:  true,
		"amount=5&card%5Bnumber%5D=" + cardNumber:               true,
		"amount=5&payment_method_data[card][cvc]=9731":          false,
		`{"card":{"number":"` + cardNumber + `","cvv":"9731"}}`: false,
		`{"payment_source":{"card":{"security_code":9731}}}`:    false,
		`<card><cardCode><![CDATA[9731]]></cardCode></card>`:    false,
		part: false,
	} {
		for _, encrypted := range []bool{false, true} {
			s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Created)
			if encrypted {
				s.Opts = []oncehttp.JournalOption{oncehttp.WithEncryption(make([]byte, 32))}
				s.Restart()
			}
			s.Configure(func(c *oncehttp.Config) { c.Secrets = []string{"tax-id"} })
			s.Attempts(1)
			inDoubt(t, s.Send("a", body), 502)
			want := ""
			if encrypted && sealable {
				want = body
			}
			rig.Equal(t, "the stored body", string(s.List(oncehttp.Filter{})[0].RequestBody), want)
			s.Send("a", body).Succeeds()
			s.WantSame(2)
		}
	}
}

func TestBodyThatOnlySoundsSecretIsStored(t *testing.T) {
	for _, body := range []string{
		`{"token":"tok_123","session":"cs_1","idempotency_key":"k","password":null,"client_secret":""}`,
		`{"number":"4242424242424241","company":"Japan","card":{"last4":"4242","cvc_check":"pass"},"pin":true}`,
		`{"card_number":"************4242","note":"the secret is out: tell nobody"}`,
		"card[last4]=4242&invoice_number=1001",
	} {
		s := rig.NewScript(t, rig.H1, rig.Says(201, body))
		s.Send("a", body).Succeeds()
		again := s.Send("a", body).Succeeds()
		rig.Equal(t, "the repeat's body", again.Body, body)
		rig.Equal(t, body+": FromJournal", again.FromJournal, true)
		rig.Equal(t, body+": Redacted", again.Redacted, false)
	}
}

func TestCompressedRequestIsSearchedToo(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""))
	s.Attempts(1)
	stored := func(name, body string) string {
		inDoubt(t, s.Send(name, body, "Content-Encoding", "gzip"), 502)
		return string(s.List(oncehttp.Filter{Name: name})[0].RequestBody)
	}
	plain := encode("gzip", rig.Deal)
	rig.SameText(t, "a body with no secret", stored("a", plain), plain)
	rig.SameText(t, "a body with a password", stored("b", encode("gzip", `{"password":"hunter2!"}`)), "")
}

func TestCardPaymentLeavesNothingOnDisk(t *testing.T) {
	const (
		payment = "amount=500&card[number]=" + cardNumber + "&card[cvc]=97319731"
		intent  = `{"id":"pi_1", "amount":1.50,"client_secret":"pi_1_SECRET","note":"paid with ` + cardNumber + `","cvv":97319731}`
		blanked = `{"id":"pi_1", "amount":1.50,"client_secret":"REDACTED","note":"paid with REDACTED","cvv":0}`
	)
	s := rig.NewScript(t, rig.H1, rig.Says(502, ""), rig.Says(200, intent), rig.Says(200, intent), rig.Says(401, ""))
	s.Configure(func(c *oncehttp.Config) { c.Profile = profile.Stripe() })
	pay := func() rig.Reply { return s.Send("a", payment, "Content-Type", form).Succeeds() }
	rig.Equal(t, "the first answer", pay().Body, intent)
	rig.Equal(t, "the server's replay", pay().Body, intent)
	rig.ErrorContains(t, "when asking fails", s.Send("a", payment, "Content-Type", form).Err, "the write is done")

	s.Skew.Store(int64(25 * time.Hour))
	late := pay()
	rig.Equal(t, "past the window", late.Body, blanked)
	rig.Equal(t, "Result", late.Result, oncehttp.Result{ID: late.ID, Key: late.Key, Done: true, FromJournal: true, Redacted: true})
	rig.Equal(t, "the old length", late.Header.Get("Content-Length"), "")
	s.WantSame(4)
	rig.NotContains(t, "the journal", s.OnDisk(), cardNumber, "97319731", "SECRET")
}

func TestEncryptedJournalKeepsAllButTheSecurityCode(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(201, `{"client_secret":"s"}`), rig.Says(201, `{"client_secret":"s","cvc":"123"}`))
	s.Opts = []oncehttp.JournalOption{oncehttp.WithEncryption(make([]byte, 32))}
	s.Restart()
	for _, want := range []string{`{"client_secret":"s"}`, `{"client_secret":"s","cvc":"REDACTED"}`} {
		id := s.Send(want, rig.Deal).Is(http.StatusCreated).ID
		rig.Equal(t, "stored", string(rig.Must(s.Journal.Get(t.Context(), id)).ResponseBody), want)
	}
}

func TestWriteThatMentionsAGrantIsStillAWrite(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
	s.Inject(oncehttptest.ErrorAfterCommit, oncehttptest.DropAfterCommit)
	s.Send("a", `{"name":"CRM connection","token_url":"https://crm.example/token","grant_type":"client_credentials","client_id":"c"}`)
	s.WantEffects(1)
}

func TestBlankingSparesTheNextElement(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(201, `{"items":[{"id":"one","secret":"aaaaaaa"},{"id":"two","secret":"bbbbbbb"}]}`))
	s.Send("a", rig.Deal).Succeeds()
	rig.Equal(t, "stored", string(s.List(oncehttp.Filter{})[0].ResponseBody), `{"items":[{"id":"one","secret":"REDACTED"},{"id":"two","secret":"REDACTED"}]}`)
}

func TestAnswerWithAByteOrderMarkIsBlanked(t *testing.T) {
	s := rig.NewScript(t, rig.H1, rig.Says(201, "\ufeff"+`{"id":"k","access_token":"c2VjcmV0dG9rZW4x="}`))
	s.Send("a", rig.Deal).Succeeds()
	rig.Equal(t, "stored", string(s.List(oncehttp.Filter{})[0].ResponseBody), "\ufeff"+`{"id":"k","access_token":"REDACTED"}`)
}

func TestSecretsUnderOtherNamesStayOffDisk(t *testing.T) {
	for _, tc := range []struct{ typ, body, secret string }{
		{"", `{"password_hash":"x","new_password1":"hunter2hunter2"}`, "hunter2hunter2"},
		{"", `{"passwords":["hunter2hunter2"]}`, "hunter2hunter2"},
		{"", `{"secrets":{"STRIPE":"hunter2hunter2"}}`, "hunter2hunter2"},
		{"", `{"credentials":[{"type":"password","value":"hunter2hunter2"}]}`, "hunter2hunter2"},
		{"", `{"password":{"value":"hunter2hunter2"}}`, "hunter2hunter2"},
		{"", `{"SecretString":"hunter2hunter2"}`, "hunter2hunter2"},
		{"", `{"dsn":"postgres://ada:hunter2hunter2@db.example/x"}`, "hunter2hunter2"},
		{"", `{"card":{"number":4242424242424242}}`, "4242424242424242"},
		{"", `{"card":{"number":"4242 4242 4242 4242"}}`, "4242 4242 4242 4242"},
		{"", `{"payment":{"creditCard":"4242424242424242"}}`, "4242424242424242"},
		{"", `{"account":"4242424242424242","expiry":"1230"}`, "4242424242424242"},
		{"", `{"primaryAccountNumber":"4242424242424242"}`, "4242424242424242"},
		{"", `{"track2":";4242424242424242=30121010000000000000?"}`, "4242424242424242"},
		{"", "\ufeff" + `{"password":"hunter2hunter2"}`, "hunter2hunter2"},
		{"", `{"query":"mutation { a(password: \"hunter2hunter2\") { id } }"}`, "hunter2hunter2"},
		{"", `{"json":"{\"card\":{\"cvc\":\"98765\"}}"}`, "98765"},
		{form, `ACCT=4242424242424242&EXPDATE=1230`, "4242424242424242"},
		{form, `x_card_num=4242424242424242`, "4242424242424242"},
		{form, "user=ada&pass=hunter2hunter2", "hunter2hunter2"},
		{form, "note=a<b&user%5Bpassword%5D=hunter2hunter2", "hunter2hunter2"},
		{"text/xml", `<wsse:Password Type="x">hunter2hunter2</wsse:Password>`, "hunter2hunter2"},
		{"text/xml", "<password>\n  <![CDATA[hunter2hunter2]]>\n</password>", "hunter2hunter2"},
		{"text/xml", `<password><value>hunter2hunter2</value></password>`, "hunter2hunter2"},
		{"multipart/form-data; boundary=b", "--b\r\nContent-Disposition: form-data;name=\"password\"\r\n\r\nhunter2hunter2\r\n--b--\r\n", "hunter2hunter2"},
		{"text/yaml", "password: hunter2hunter2\n", "hunter2hunter2"},
	} {
		s := rig.NewScript(t, rig.H1, rig.Says(502, ""))
		s.Attempts(1)
		req := s.Request("a", tc.body)
		if tc.typ != "" {
			req.Header.Set("Content-Type", tc.typ)
		}
		s.Do(req).Is(502)
		if strings.Contains(s.OnDisk(), tc.secret) {
			t.Errorf("on disk: %s", tc.body)
		}
	}
	for _, header := range [][]string{
		{"Location", "https://app.example/cb#access_token=hunter2hunter2"},
		{"Link", `<https://api.example/x?access_token=hunter2hunter2>; rel="next"`},
		{"Operation-Location", "https://api.example/x?sig=hunter2hunter2"},
	} {
		s := rig.NewScript(t, rig.H1, rig.Says(201, "{}", header...))
		s.Send("a", rig.Deal).Succeeds()
		if strings.Contains(s.OnDisk(), "hunter2hunter2") {
			t.Errorf("on disk: %s", header)
		}
	}
}

func TestAConnectorOnAPathThatSaysAuth(t *testing.T) {
	s := rig.NewSandbox(t, oncehttptest.Generic, rig.H1)
	s.Target = s.URL + "/v1/oauth_connections"
	s.Inject(oncehttptest.ErrorAfterCommit)
	s.Send("a", `{"name":"CRM","token_url":"https://crm.example/token","grant_type":"client_credentials"}`)
	s.WantEffects(1)
}
