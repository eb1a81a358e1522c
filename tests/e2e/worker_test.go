//go:build unix

package e2e

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store"
	"github.com/oncehttp/oncehttp/store/postgres"
	"github.com/oncehttp/oncehttp/store/sqlite"
)

// A job is a batch script's whole life: it sends operations 0 to Ops-1.
type job struct {
	URL, Profile, Journal string
	Certificate           []byte // the server's, for HTTP/2 over TLS
	Ops, Callers          int
	Unnamed               bool
	Patient               bool // repeat a call until it succeeds, whatever the error

	Rows      string        // a file of bodies, to send once each and report on
	Reconcile bool          // finish pending operations in the background, until killed
	Token     int           // the bearer token, if above zero
	Ahead     time.Duration // how far the clock is ahead of real time

	Formerly map[string]string
	Voided   []string // the resources that a lookup passes over

	Key        []byte // nil: the journal is not encrypted
	FormerKeys [][]byte
	Rekey      bool // do that, and send nothing

	DieAt    step // on reaching this for the DieAfter'th time
	DieAfter int64

	Upload    int64 // the size of each body, if it is to be large
	GetBody   bool  // the large body can be read again without a temporary file
	TempDir   string
	FileLimit uint64 // the largest file that the process may write
	AsNobody  bool
}

const (
	jobVariable       = "ONCEHTTP_TEST_JOB"
	exitJournalFailed = 3
)

func TestMain(m *testing.M) {
	spec := os.Getenv(jobVariable)
	if spec == "" {
		os.Exit(m.Run())
	}
	var j job
	err := json.Unmarshal([]byte(spec), &j)
	if err == nil {
		_, _ = io.Copy(io.Discard, os.Stdin) // the starting gun is its end
		err = j.run()
	}
	if err != nil {
		fmt.Println(err)
		if errors.Is(err, oncehttp.ErrJournal) {
			os.Exit(exitJournalFailed)
		}
		os.Exit(1)
	}
}

func (j job) run() error {
	if err := j.restrict(); err != nil {
		return err
	}
	fuse := &fuse{at: j.DieAt}
	fuse.left.Store(j.DieAfter)
	journal, err := j.open(fuse)
	if err != nil {
		return err
	}
	defer journal.Close()
	if j.Rekey {
		return journal.Rekey(context.Background())
	}
	client, err := j.client(journal, fuse, 0)
	if err != nil {
		return err
	}
	if j.Rows != "" {
		return j.sendRows(client)
	}
	group, ctx := errgroup.WithContext(context.Background())
	group.SetLimit(max(j.Callers, 1))
	for n := 0; n < j.Ops && ctx.Err() == nil; n++ {
		group.Go(func() error {
			err := j.send(client, n)
			for tries := 0; err != nil && j.Patient && tries < 2000; tries++ {
				time.Sleep(20 * time.Millisecond)
				err = j.send(client, n)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	if j.Upload > 0 {
		status, err := os.ReadFile("/proc/self/status")
		fmt.Printf("%s", status)
		return err
	}
	return nil
}

func (j job) restrict() error {
	if j.FileLimit > 0 {
		return syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: j.FileLimit, Max: j.FileLimit})
	}
	if j.AsNobody && os.Getuid() == 0 {
		return syscall.Setuid(65534)
	}
	return nil
}

func (j job) now() time.Time { return time.Now().Add(j.Ahead) }

func (j job) open(f *fuse) (*oncehttp.Journal, error) {
	opts := []oncehttp.JournalOption{oncehttp.WithClock(j.now)}
	if j.Key != nil {
		opts = append(opts, oncehttp.WithEncryption(j.Key))
	}
	if j.FormerKeys != nil {
		opts = append(opts, oncehttp.WithFormerKeys(j.FormerKeys...))
	}
	var s store.Store
	var err error
	switch {
	case strings.HasPrefix(j.Journal, "postgres://"):
		s, err = postgres.Open(context.Background(), j.Journal)
	case f == nil || f.at == "":
		return oncehttp.OpenJournal(j.Journal, opts...)
	default:
		s, err = sqlite.Open(j.Journal)
	}
	if err != nil {
		return nil, err
	}
	return oncehttp.NewJournal(mortalStore{s, f}, opts...)
}

// client uses random keys, so that nothing but the journal prevents a duplicate.
func (j job) client(journal *oncehttp.Journal, f *fuse, maxElapsed time.Duration) (*http.Client, error) {
	base := &http.Transport{MaxIdleConnsPerHost: j.Callers, ForceAttemptHTTP2: true}
	if j.Certificate != nil {
		cert, err := x509.ParseCertificate(j.Certificate)
		if err != nil {
			return nil, err
		}
		base.TLSClientConfig = &tls.Config{RootCAs: x509.NewCertPool()}
		base.TLSClientConfig.RootCAs.AddCert(cert)
	}
	p, _ := profile.Lookup(j.Profile)
	cfg := oncehttp.Config{
		Journal:  journal,
		Profile:  p,
		Retry:    oncehttp.RetryPolicy{MaxAttempts: 30, MinWait: time.Millisecond, MaxWait: 10 * time.Millisecond, MaxElapsed: maxElapsed},
		Limits:   oncehttp.Limits{TempDir: j.TempDir},
		Formerly: j.Formerly,
	}
	if j.Token > 0 {
		cfg.Scope = func(*http.Request) string { return "account" }
	}
	client := &http.Client{Transport: mortalTransport{base, f}}
	if j.Profile == "keyless" {
		// It searches through the wrapped client, as a program with one client would.
		cfg.Lookup = func(ctx context.Context, op oncehttp.Operation) (*http.Response, error) {
			return j.lookup(ctx, client, op)
		}
	}
	client, err := oncehttp.Wrap(client, cfg)
	return client, err
}

func (j job) send(client *http.Client, n int) error {
	result, err := j.post(context.Background(), client, n, `{"n":`+strconv.Itoa(n)+`}`)
	if err == nil && !result.Done {
		return fmt.Errorf("operation %d: %+v", n, result)
	}
	return err
}

// post makes one call. It fails if Partial is not true of the response.
func (j job) post(ctx context.Context, client *http.Client, n int, body string) (oncehttp.Result, error) {
	name := strconv.Itoa(n)
	if !j.Unnamed {
		ctx = oncehttp.WithOperation(ctx, name)
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, j.URL, strings.NewReader(body))
	if err != nil {
		return oncehttp.Result{}, err
	}
	_ = j.authorize(req, oncehttp.Operation{}) // it never fails
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("N", name)
	if j.Upload > 0 {
		req.Body = largeJSON(j.Upload)
		req.GetBody = nil
		req.ContentLength = 0
		if j.GetBody {
			req.GetBody = func() (io.ReadCloser, error) { return largeJSON(j.Upload), nil }
		}
	}
	resp, err := client.Do(req)
	if err != nil {
		return oncehttp.Result{}, err
	}
	defer resp.Body.Close()
	result, _ := oncehttp.ResultOf(resp)
	answer, _ := io.ReadAll(resp.Body) // One that is cut short is never a bulk answer.
	listsFailure := strings.Contains(string(answer), `"errors":true`)
	if result.Done && result.Partial != listsFailure {
		return oncehttp.Result{}, fmt.Errorf("got %s, but Partial is %t", answer, result.Partial)
	}
	return result, nil
}

// largeJSON returns an object of size bytes, nearly all in one string.
func largeJSON(size int64) io.ReadCloser {
	const start, end = `{"scan":"`, `"}`
	return io.NopCloser(io.MultiReader(
		strings.NewReader(start), io.LimitReader(letters{}, size-int64(len(start+end))), strings.NewReader(end)))
}

type letters struct{}

func (letters) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = 'x'
	}
	return len(p), nil
}
