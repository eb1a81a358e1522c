package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
)

// payPlainly pays again whenever it is asked again.
func payPlainly(client *http.Client, api string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		status, err := pay(r.Context(), client, api, r.PathValue("ref"))
		if err != nil || status != http.StatusCreated {
			http.Error(w, "failed", http.StatusBadGateway)
			return
		}
		fmt.Fprintln(w, "paid")
	}
}

// pay is the same with and without oncehttp.
func pay(ctx context.Context, client *http.Client, api, ref string) (status int, err error) {
	body, _ := json.Marshal(map[string]string{"ref": ref, "amount": "250.00"}) // strings always marshal
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, api+"/v1/payments", bytes.NewReader(body))
	if err != nil {
		return 0, err
	}
	req.Header.Set("Content-Type", "application/json")
	addToken(req)
	resp, err := client.Do(req)
	if err != nil {
		return 0, err
	}
	defer resp.Body.Close()
	return resp.StatusCode, nil
}

func addToken(req *http.Request) { req.Header.Set("Authorization", "Bearer "+os.Getenv("API_TOKEN")) }
