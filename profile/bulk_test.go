package profile_test

import (
	"testing"

	"github.com/oncehttp/oncehttp/profile"
)

func TestABulkAnswerWithFailedItemsIsPartial(t *testing.T) {
	for name, body := range map[string]string{
		"a flag beside the items":    `{"took":3,"errors":true,"items":[{"index":{"status":201}},{"index":{"status":429}}]}`,
		"the same, cut short":        `{"errors":true,"items":[{"index":{"sta`,
		"a flag on each item":        `[{"success":true},{"success":false}]`,
		"an item that echoes its ID": `[{"id":"a","success":true,"errors":[]},{"id":"b","success":false,"errors":[{"message":"x"}]}]`,
		"an error among resources":   `[{"error":"x"},{"id":1}]`,
		"an error with its index":    `{"results":[{"id":1},{"index":1,"error":"x"}]}`,
		"errors beside a count":      `{"errors":[{"row":3}],"created":2}`,
		"none went through":          `{"created":0,"errors":[{"row":1}]}`,
		"a failure as a whole":       `{"success":false,"error":"1 failed","results":[{"id":1},{"error":"x"}]}`,
		"a count of successes":       `{"success":5,"errors":[{"row":3}]}`,
		"a count of failures":        `{"batch_id":"b","FailedRecordCount":1}`,
		"a list of failures":         `{"Successful":[{"Id":"a"}],"Failed":[{"Id":"b","Code":"x"}]}`,
		"a batch of requests":        `{"responses":[{"id":"1","status":201,"body":{}},{"id":"2","status":403,"body":{}}]}`,
		"a batch in JSON-RPC":        `[{"jsonrpc":"2.0","id":1,"result":7},{"jsonrpc":"2.0","id":2,"error":{"code":-32601}}]`,
		"one mutation of two":        `{"errors":[{"message":"x"}],"data":{"a":null,"b":{"id":1}}}`,
		"XML":                        `<DeleteResult><Deleted><Key>a</Key></Deleted><Error><Key>b</Key><Code>AccessDenied</Code></Error></DeleteResult>`,
	} {
		checkResponses(t, profile.Generic(), []response{
			{name, 200, "", body, partial()},
			{name, 201, "Idempotent-Replayed: true", body, replayed(partial())},
			{name, 202, "", body, partial()},
		})
	}
}

func TestABulkAnswerWithNoFailedItemIsWhole(t *testing.T) {
	for _, body := range []string{
		`{"errors":false,"items":[{"index":{"status":201}}]}`,
		`[{"id":"a","success":true,"errors":[]}]`,
		`{"created":2,"failed":0,"errors":[]}`,
		`{"Successful":[{"Id":"a"}],"Failed":[]}`,
		`{"responses":[{"id":"1","status":201,"body":{}}]}`,
		// These are resources that tell of some other failure.
		`{"id":"import_1","created":2,"failed":1,"errors":[{"row":3}]}`,
		`{"failed":1,"sid":"JB1"}`,
		`{"data":[{"id":"ch_1","status":"failed","amount":5,"error":"declined"}]}`,
		`[{"id":7,"status_code":502,"event":"push"}]`,
		`[{"status":"built","error":{"message":null},"duration":2104}]`,
		`{"results":[{"sid":"SM1","status":"undelivered","error_code":30003,"to":"+15550100"}]}`,
		`{"name":"lint","errors":[{"line":3}]}`,
		`{"errors":[{"message":"x"}],"data":{"pay":{"id":1,"receipt":null}}}`,
		`<DeleteResult><Deleted><Key>a</Key></Deleted></DeleteResult>`,
	} {
		checkResponses(t, profile.Generic(), []response{{body, 200, "", body, success()}})
	}
}

func TestARuleCanSayPartialOrWhole(t *testing.T) {
	p, err := profile.Parse([]byte(`{"routes":[],"rules":[
		{"status":200,"field":"skipped","meaning":"partial"},
		{"status":201,"meaning":"success"},
		{"status":207,"meaning":"success"}
	]}`))
	if err != nil {
		t.Fatal(err)
	}
	checkResponses(t, p, []response{
		{"it matches", 200, "", `{"id":"a","skipped":2}`, partial()},
		{"it does not", 200, "", `{"id":"a","skipped":0}`, success()},
		{"it might have", 200, "", `{"id":"a","ski`, partial()},
		{"a rule beats the guess", 201, "", `{"failed":1}`, success()},
		{"a 207 is no guess", 207, "", `{}`, partial()},
	})
	_, err = profile.Parse([]byte(`{"routes":[],"rules":[{"status":400,"meaning":"partial"}]}`))
	checkError(t, err, "Rules[0].Meaning: partial is only for a status from 200 to 299")
}
