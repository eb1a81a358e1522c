package interop

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/service/athena"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

// Clients are made from athena.Options alone. The SDK's config and imds modules are
// not linked, so nothing reads shared files or asks for instance metadata.
const region = "eu-west-1"

var (
	awsKey    = aws.Credentials{AccessKeyID: "LOOPBACK", SecretAccessKey: tokenPrefix + "aws"}
	staticKey = aws.CredentialsProviderFunc(func(context.Context) (aws.Credentials, error) { return awsKey, nil })
)

func athenaProfile() profile.Profile {
	post := []string{http.MethodPost}
	return profile.Profile{
		Window:       time.Hour, // assumed: the SDK's reference gives none
		ActionHeader: "X-Amz-Target",
		Routes: []profile.Route{
			{Methods: post, Action: "*.StartQueryExecution", Protection: profile.Protected, KeyField: "ClientRequestToken"},
			{Methods: post, Action: "AmazonAthena.Get*", Protection: profile.Read},
		},
	}
}

// A signer is a base transport that signs each attempt, once its key is in the body.
type signer struct{ credentials aws.CredentialsProvider }

func (s signer) RoundTrip(req *http.Request) (*http.Response, error) {
	signed, err := s.signedCopy(req)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", oncehttp.ErrNotSent, err)
	}
	return http.DefaultTransport.RoundTrip(signed)
}

// signedCopy reads and closes the body of req, which the signature covers.
func (s signer) signedCopy(req *http.Request) (*http.Request, error) {
	signed := req.Clone(req.Context())
	var body []byte
	if req.Body != nil && req.Body != http.NoBody {
		defer req.Body.Close()
		var err error
		body, err = io.ReadAll(req.Body)
		if err != nil {
			return nil, err
		}
		signed.Body = io.NopCloser(bytes.NewReader(body))
	}
	key, err := s.credentials.Retrieve(req.Context())
	if err != nil {
		return nil, err
	}
	return signed, sign(signed, body, key, time.Now())
}

func sign(req *http.Request, body []byte, key aws.Credentials, at time.Time) error {
	return v4.NewSigner().SignHTTP(req.Context(), key, req, fmt.Sprintf("%x", sha256.Sum256(body)), "athena", region, at)
}

func athenaSignedBelow(cfg oncehttp.Config, url string) (*athena.Client, error) {
	cfg.Profile = athenaProfile()
	cfg.Scope = scopeOf("acme")
	options := athena.Options{Region: region, BaseEndpoint: &url}

	cfg.ReplaceKeys = true
	client, err := oncehttp.Wrap(&http.Client{Transport: signer{staticKey}}, cfg)
	options.HTTPClient = client
	options.Retryer = aws.NopRetryer{}
	options.Credentials = aws.AnonymousCredentials{}
	return athena.New(options), err
}

func athenaSignedAbove(cfg oncehttp.Config, url string) (*athena.Client, error) {
	cfg.Profile = athenaProfile()
	cfg.Scope = scopeOf("acme")
	client, err := oncehttp.NewClient(cfg)
	return athena.New(athena.Options{
		Region: region, BaseEndpoint: &url, HTTPClient: client, Retryer: aws.NopRetryer{}, Credentials: staticKey,
	}), err
}

// startQuery leaves the SDK to make up a token, if token is nil.
func startQuery(ctx context.Context, open func(oncehttp.Config, string) (*athena.Client, error), cfg oncehttp.Config, url string, amount int, token *string) (string, error) {
	client, err := open(cfg, url)
	if err != nil {
		return "", err
	}
	out, err := client.StartQueryExecution(ctx, &athena.StartQueryExecutionInput{
		QueryString: new(fmt.Sprintf("INSERT INTO orders VALUES (42, %d)", amount)), ClientRequestToken: token,
	})
	if err != nil {
		return "", err
	}
	return aws.ToString(out.QueryExecutionId), nil
}

func querySignedBelow(ctx context.Context, cfg oncehttp.Config, url string, amount int) (string, error) {
	return startQuery(ctx, athenaSignedBelow, cfg, url, amount, nil)
}

func queryWithOwnToken(ctx context.Context, cfg oncehttp.Config, url string, amount int) (string, error) {
	cfg.Keys = oncehttp.CallerKeys()
	return startQuery(ctx, athenaSignedAbove, cfg, url, amount, new("insert-order-00000000000000000042"))
}

var signedHeaders = regexp.MustCompile(`SignedHeaders=([^,]+)`)

// wellSigned signs what has arrived, and compares the signatures.
func wellSigned(r *http.Request, body []byte) bool {
	names := signedHeaders.FindStringSubmatch(r.Header.Get("Authorization"))
	at, err := time.Parse("20060102T150405Z", r.Header.Get("X-Amz-Date"))
	if names == nil || err != nil {
		return false
	}
	again := r.Clone(r.Context())
	again.Header = http.Header{}
	for name := range strings.SplitSeq(names[1], ";") {
		if name != "host" && name != "content-length" {
			again.Header.Set(name, r.Header.Get(name))
		}
	}
	return sign(again, body, awsKey, at) == nil && again.Header.Get("Authorization") == r.Header.Get("Authorization")
}

// athenaFront has a query that is running when first asked, and finished after that.
func athenaFront(sandbox http.Handler) http.Handler {
	var asked atomic.Bool
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var req struct{ ClientRequestToken string }
		body := bodyOf(r)
		action := strings.TrimPrefix(r.Header.Get("X-Amz-Target"), "AmazonAthena.")
		hasToken := json.Unmarshal(body, &req) == nil && len(req.ClientRequestToken) >= 32
		switch {
		case !wellSigned(r, body):
			answerJSON(w, http.StatusBadRequest, `{"__type":"InvalidSignatureException"}`)
		case action == "GetQueryExecution" && !asked.Swap(true):
			answerJSON(w, http.StatusOK, `{"QueryExecution":{"Status":{"State":"RUNNING"}}}`)
		case action == "GetQueryExecution":
			answerJSON(w, http.StatusOK, `{"QueryExecution":{"Status":{"State":"SUCCEEDED"}}}`)
		case action != "StartQueryExecution" || !hasToken:
			answerJSON(w, http.StatusBadRequest, `{"__type":"InvalidRequestException"}`)
		default:
			if id, ok := commit(sandbox, w, r, req.ClientRequestToken, body); ok {
				answerJSON(w, http.StatusOK, `{"QueryExecutionId":%q}`, id)
			}
		}
	})
}

func TestAWSRequestSignedAboveIsNotGivenOurKey(t *testing.T) {
	api, url := front(athenaFront).serve(t)
	ctx, result := oncehttp.Track(named(t.Context()))
	_, err := startQuery(ctx, athenaSignedAbove, oncehttp.Config{Journal: newJournal(t)}, url, 100, nil)
	wantError(t, "error", err, oncehttp.ErrInvalidKey)
	wantText(t, "the error, which says where the signer belongs", fmt.Sprint(err), "base transport")
	equal(t, "Attempts", result().Attempts, 0)
	equal(t, "InDoubt", result().InDoubt, false)
	equal(t, "effects", api.EffectCount(), 0)
}

func TestAWSPendingWriteIsNotResentUnderTheSDKsNextToken(t *testing.T) {
	api, url := front(athenaFront).serve(t, oncehttptest.DropAfterCommit)
	cfg := oncehttp.Config{Journal: newJournal(t), Keys: oncehttp.CallerKeys(), Retry: noRetries}
	ctx, result := oncehttp.Track(named(t.Context()))
	for _, attempts := range []int{1, 0} {
		_, err := startQuery(ctx, athenaSignedAbove, cfg, url, 100, nil)
		wantError(t, "error", err, oncehttp.ErrInDoubt)
		equal(t, "Attempts", result().Attempts, attempts)
		equal(t, "InDoubt", result().InDoubt, true)
	}

	id, err := querySignedBelow(ctx, oncehttp.Config{Journal: cfg.Journal}, url, 100)
	must(t, err)
	equal(t, "ID, once the signer is below", id, soleEffect(t, api).ID)
}

func TestAWSReplacesTheErrorOfACanceledCall(t *testing.T) {
	api, url := front(athenaFront).serve(t)
	ctx, cancel := context.WithCancel(named(t.Context()))
	defer cancel()
	api.SetCheck(func(r *http.Request, _ []byte) *oncehttptest.Refusal {
		cancel()
		<-r.Context().Done()
		return nil
	})
	ctx, result := oncehttp.Track(ctx)
	_, err := querySignedBelow(ctx, oncehttp.Config{Journal: newJournal(t)}, url, 100)
	wantError(t, "the SDK's error", err, context.Canceled)
	if errors.Is(err, oncehttp.ErrInDoubt) {
		t.Errorf("the SDK's error = %v, want one that hides the doubt", err)
	}
	wantError(t, "Result.Err", result().Err, oncehttp.ErrInDoubt)
}

func TestAWSReadsAreToldFromWritesByTheirTarget(t *testing.T) {
	_, url := front(athenaFront).serve(t)
	cfg := oncehttp.Config{Journal: newJournal(t)}
	id, err := querySignedBelow(named(t.Context()), cfg, url, 100)
	must(t, err)
	client, err := athenaSignedBelow(cfg, url)
	must(t, err)
	for _, want := range []string{"RUNNING", "SUCCEEDED"} {
		out, err := client.GetQueryExecution(named(t.Context()), &athena.GetQueryExecutionInput{QueryExecutionId: &id})
		must(t, err)
		equal(t, "state", string(out.QueryExecution.Status.State), want)
	}
	soleOperation(t, cfg.Journal)
}
