package payload

import (
	"net/url"
	"testing"
)

func TestASignInIsKnownByItsPathOrOnlyByItsFields(t *testing.T) {
	const (
		grant = "grant_type=client_credentials&client_id=c"
		login = `{"email":"ada@example.com","password":"x","remember_me":true}`
	)
	for _, c := range []struct {
		path, body string
		want       SignIn
	}{
		{"/oauth/token", grant, RepeatableGrant},
		{"/oauth/token?grant_type=client_credentials", "", RepeatableGrant},
		{"/oauth/access_token.json", "grant_type=authorization_code&code=c", OneUseGrant},
		{"/v1/connections", grant, GrantByFields},
		{"/v1/connections", grant + "&name=CRM", NoSignIn},
		{"/token", `{"grant_type":"research"}`, NoSignIn},
		{"/login", login, Login},
		{"/users/sign_in.json", "username=ada&password=x", Login},
		{"/api/collections/users/auth-with-password", `{"identity":"ada","password":"x"}`, Login},
		{"/login", `{"email":"ada@example.com"}`, NoSignIn},
		// Each of these makes something, and would lose its record.
		{"/users", login, NoSignIn},
		{"/accounts/7/logins", login, NoSignIn},
		{"/auth/register", login, NoSignIn},
		{"/auth", `{"username":"shop","password":"x","amount":500}`, NoSignIn},
		{"/sessions", `{"topic":"Review","password":"x"}`, NoSignIn},
		{"/sessions", `{"password":"x"}`, NoSignIn},
	} {
		to, err := url.Parse(c.path)
		if err != nil {
			t.Fatal(err)
		}
		if got := (Body{Data: []byte(c.body)}).SignIn(to); got != c.want {
			t.Errorf("POST %s %s: got kind %d, want %d", c.path, c.body, got, c.want)
		}
	}
}

func TestAGrantIsFoundInAMultipartForm(t *testing.T) {
	for _, parameter := range []string{` name="grant_type"`, `name="grant_type"`, " Name=grant_type"} {
		body := Body{
			Type: "multipart/form-data; boundary=b",
			Data: []byte("--b\r\nContent-Disposition: form-data;" + parameter + "\r\n\r\nrefresh_token\r\n--b--\r\n"),
		}
		if got := body.SignIn(&url.URL{Path: "/oauth/token"}); got != OneUseGrant {
			t.Errorf("%s: got kind %d, want %d", parameter, got, OneUseGrant)
		}
	}
}
