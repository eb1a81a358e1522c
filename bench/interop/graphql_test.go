package interop

import (
	"context"
	"encoding/json"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/Khan/genqlient/graphql"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/profile"
)

const (
	shopifyPath    = "/admin/api/2026-04/graphql.json"
	refundMutation = `mutation Refund($input: RefundInput!, $key: String!) {
  refundCreate(input: $input) @idempotent(key: $key) { refund { id } }
}`
	keylessMutation = `mutation Refund($input: RefundInput!) { refundCreate(input: $input) { refund { id } } }`
)

type refundVariables struct {
	Input struct {
		Note int `json:"note,string"`
	} `json:"input"`
	Key string `json:"key"`
}

// request makes a call as genqlient's generated functions do.
func request[Data any](ctx context.Context, cfg oncehttp.Config, url string, req *graphql.Request) (data Data, _ error) {
	cfg.Profile = profile.Shopify()
	client, err := oncehttp.NewClient(cfg)
	if err != nil {
		return data, err
	}
	err = graphql.NewClient(url+shopifyPath, client).MakeRequest(ctx, req, &graphql.Response{Data: &data})
	return data, err
}

func refund(ctx context.Context, cfg oncehttp.Config, url, mutation string, amount int) (string, error) {
	var variables refundVariables
	variables.Input.Note = amount
	data, err := request[struct{ RefundCreate struct{ Refund created } }](ctx, cfg, url,
		&graphql.Request{OpName: "Refund", Query: mutation, Variables: variables})
	return data.RefundCreate.Refund.ID, err
}

func createRefund(ctx context.Context, cfg oncehttp.Config, url string, amount int) (string, error) {
	return refund(ctx, cfg, url, refundMutation, amount)
}

// shopifyFront answers any query with the number of queries so far.
func shopifyFront(sandbox http.Handler) http.Handler {
	var queries atomic.Int64
	mux := http.NewServeMux()
	mux.HandleFunc("POST "+shopifyPath, func(w http.ResponseWriter, r *http.Request) {
		var req struct {
			Query     string
			Variables refundVariables
		}
		body := bodyOf(r)
		if err := json.Unmarshal(body, &req); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		if !strings.Contains(req.Query, "@idempotent(key: $key)") {
			req.Variables.Key = ""
		}
		if strings.HasPrefix(req.Query, "query") {
			answerJSON(w, http.StatusOK, `{"data":{"ordersCount":{"count":%d}}}`, queries.Add(1))
			return
		}
		if id, ok := commit(sandbox, w, r, req.Variables.Key, body); ok {
			answerJSON(w, http.StatusOK, `{"data":{"refundCreate":{"refund":{"id":%q}}}}`, id)
		}
	})
	return mux
}

func TestGraphQLQueryIsNeverAnsweredFromTheJournal(t *testing.T) {
	_, url := front(shopifyFront).serve(t)
	cfg := oncehttp.Config{Journal: newJournal(t)}
	ctx, result := oncehttp.Track(named(t.Context()))
	_, err := createRefund(ctx, cfg, url, 100)
	must(t, err)
	for want := 1; want <= 2; want++ {
		data, err := request[struct{ OrdersCount struct{ Count int } }](ctx, cfg, url,
			&graphql.Request{OpName: "Count", Query: "query Count { ordersCount { count } }"})
		must(t, err)
		equal(t, "count", data.OrdersCount.Count, want)
	}
	equal(t, "the operation that Track reports", result().ID, soleOperation(t, cfg.Journal).ID)
}

func TestGraphQLThrottlingInsideA200IsNotDone(t *testing.T) {
	var throttled atomic.Bool
	api, url := front(func(sandbox http.Handler) http.Handler {
		shopify := shopifyFront(sandbox)
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if throttled.Swap(true) {
				shopify.ServeHTTP(w, r)
				return
			}
			answerJSON(w, http.StatusOK, `{"errors":[{"message":"Throttled","extensions":{"code":"THROTTLED"}}]}`)
		})
	}).serve(t)
	cfg := oncehttp.Config{Journal: newJournal(t), Retry: noRetries}
	ctx, result := oncehttp.Track(named(t.Context()))
	if _, err := createRefund(ctx, cfg, url, 100); err == nil || !strings.Contains(err.Error(), "Throttled") {
		t.Errorf("error = %v, want the server's", err)
	}
	equal(t, "Done", result().Done, false)
	equal(t, "InDoubt", result().InDoubt, false)

	id, err := createRefund(ctx, cfg, url, 100)
	must(t, err)
	equal(t, "ID", id, soleEffect(t, api).ID)
}

func TestGraphQLMutationWithoutAKeyIsNotResent(t *testing.T) {
	api, url := front(shopifyFront).serve(t, oncehttptest.DropAfterCommit)
	cfg := oncehttp.Config{Journal: newJournal(t), Retry: quickRetries}
	for range 2 {
		_, err := refund(named(t.Context()), cfg, url, keylessMutation, 100)
		wantError(t, "error", err, oncehttp.ErrInDoubt)
	}
	equal(t, "effects", api.EffectCount(), 1)
}
