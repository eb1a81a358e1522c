package main

import (
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store/memory"
)

func TestASignInPageIsNoUpload(t *testing.T) {
	server := oncehttptest.NewServer(oncehttptest.Banklyze)
	defer server.Close()
	server.Inject(oncehttptest.SignInPage)
	journal, err := oncehttp.NewJournal(memory.New())
	if err != nil {
		t.Fatal(err)
	}
	defer journal.Close()
	client, err := oncehttp.NewClient(oncehttp.Config{Journal: journal, Profile: profile.Banklyze()})
	if err != nil {
		t.Fatal(err)
	}
	if result, err := upload(client, server.URL+"/v1/deals/42/documents", strings.NewReader("%PDF")); err == nil || !result.InDoubt {
		t.Errorf("got %+v, %v; want an upload in doubt", result, err)
	}
}

func Example_theSameFileIsStoredOnce() {
	main()
	// Output:
	// March: already uploaded: false
	// March: already uploaded: true
	// April: already uploaded: false
	// documents stored: 2
}
