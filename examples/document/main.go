// Document uploads files as multipart forms, keyed by their content. The same file
// is stored once, although each form has a random boundary.
package main

import (
	"bytes"
	"fmt"
	"io"
	"log"
	"mime/multipart"
	"net/http"
	"strings"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
	"github.com/oncehttp/oncehttp/store/memory"
)

func main() {
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	server := oncehttptest.NewServer(oncehttptest.Banklyze)
	defer server.Close()

	// To survive a restart, use oncehttp.OpenJournal("state/ops.db").
	journal, err := oncehttp.NewJournal(memory.New())
	if err != nil {
		return err
	}
	defer journal.Close()
	client, err := oncehttp.NewClient(oncehttp.Config{
		Journal: journal,
		Profile: profile.Banklyze(),
		Keys:    oncehttp.ContentHash(),
	})
	if err != nil {
		return err
	}

	for _, month := range []string{"March", "March", "April"} {
		file := strings.NewReader("%PDF-1.7 the statement for " + month)
		result, err := upload(client, server.URL+"/v1/deals/42/documents", file)
		if err != nil {
			return err
		}
		fmt.Printf("%s: already uploaded: %t\n", month, result.FromJournal)
	}
	fmt.Println("documents stored:", server.EffectCount())
	return nil
}

func upload(client *http.Client, url string, file io.Reader) (oncehttp.Result, error) {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	// A bytes.Buffer never fails, so only reading the file can.
	_ = form.WriteField("document_type", "bank_statement")
	part, _ := form.CreateFormFile("file", "statement.pdf")
	if _, err := io.Copy(part, file); err != nil {
		return oncehttp.Result{}, err
	}
	_ = form.Close()

	req, err := http.NewRequest(http.MethodPost, url, &body)
	if err != nil {
		return oncehttp.Result{}, err
	}
	req.Header.Set("Content-Type", form.FormDataContentType())
	req.Header.Set("Accept", "application/json") // so that a sign-in page cannot pass for a success
	resp, err := client.Do(req)
	if err != nil {
		return oncehttp.Result{}, err
	}
	defer resp.Body.Close()
	result, _ := oncehttp.ResultOf(resp)
	if !result.Done {
		return result, fmt.Errorf("upload: %s", resp.Status)
	}
	return result, nil
}
