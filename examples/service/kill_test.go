package main

import (
	"bufio"
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

// asChild makes the test binary act as a service, whose folder and supplier are its arguments.
const asChild = "SERVICE_TEST_CHILD"

func TestMain(m *testing.M) {
	if os.Getenv(asChild) == "" {
		os.Exit(m.Run())
	}
	log.Fatal(runChild(os.Args[1], os.Args[2]))
}

// runChild sends order A, and waits for a line of input. It then runs Reconcile until it is
// killed. It does no second round, so the kill is sure to come before the book has heard
// what Reconcile did.
func runChild(dir, supplier string) error {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	defer cancel()
	var skew time.Duration
	s, err := openService(demoSettings(dir, supplier, func() time.Time { return time.Now().Add(skew) }))
	if err != nil {
		return err
	}
	ask(s, http.MethodPut, "/orders/A", "", "")
	if err := s.advanceAll(ctx); err != nil {
		return err
	}
	fmt.Println("sent")
	if _, err := bufio.NewReader(os.Stdin).ReadString('\n'); err != nil {
		return err
	}
	skew = time.Hour // An empty search is now believed.
	return s.reconcile(ctx)
}

// killOnceDone runs a child, and kills it as soon as its journal has a write that is done.
// The supplier's search sees nothing until the child's own call has ended in doubt.
func killOnceDone(t *testing.T, dir string, supplier *sandbox, url string) {
	t.Helper()
	journal, err := oncehttp.OpenJournal(filepath.Join(dir, "ops.db"))
	must(t, err)
	defer journal.Close()

	self, err := os.Executable()
	must(t, err)
	child := exec.CommandContext(t.Context(), self, dir, url)
	child.Env = append(os.Environ(), asChild+"=true")
	child.Stderr = t.Output()
	goOn, err := child.StdinPipe()
	must(t, err)
	said, err := child.StdoutPipe()
	must(t, err)
	supplier.SetSearchLag(time.Hour)
	must(t, child.Start())
	_, err = bufio.NewReader(said).ReadString('\n')
	must(t, err)
	supplier.SetSearchLag(0)
	_, err = fmt.Fprintln(goOn)
	must(t, err)

	exited := make(chan error, 1)
	go func() { exited <- child.Wait() }()

	for {
		counts, err := journal.Counts(t.Context())
		must(t, err)
		if counts.Done > 0 {
			break
		}
		select {
		case err := <-exited:
			t.Fatalf("the service ended (%v) with the counts %+v, want one write done", err, counts)
		case <-time.After(5 * time.Millisecond):
		}
	}
	must(t, child.Process.Kill())
	if err := <-exited; err == nil {
		t.Fatal("the service ended with status 0, want a kill")
	}
}

func TestWhatReconcileFinishedIsLearntAfterAKill(t *testing.T) {
	for name, fault := range map[string]oncehttptest.Fault{
		"it found the order":      oncehttptest.DropAfterCommit,
		"it sent the order again": oncehttptest.DropBeforeCommit,
	} {
		t.Run(name, func(t *testing.T) {
			supplier := newSandbox()
			supplier.Inject(fault)
			server := httptest.NewServer(supplier)
			defer server.Close()
			dir := t.TempDir()
			killOnceDone(t, dir, supplier, server.URL)

			// With the supplier gone, only the journal can know the order's ID.
			server.Close()
			s := openShop(t, demoSettings(dir, server.URL, time.Now))
			s.wantA(inDoubt, "")
			s.advanceTo(confirmed, "res_1")
			wantOrdersMade(t, supplier, 1)
		})
	}
}
