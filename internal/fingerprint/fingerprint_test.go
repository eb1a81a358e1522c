package fingerprint

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"sync"
	"testing"
	"testing/iotest"
)

// checkGroups checks that requests share a sum within a group and never across groups.
func checkGroups(t *testing.T, ignore []string, groups ...[]Request) {
	t.Helper()
	owners := map[Sum]Request{}
	for _, group := range groups {
		first := group[0]
		sum := canonical(t, first, ignore...)
		if other, taken := owners[sum]; taken {
			t.Errorf("different requests share a sum:\n%s\n%s", describe(other), describe(first))
		}
		owners[sum] = first
		for _, r := range group[1:] {
			if canonical(t, r, ignore...) != sum {
				t.Errorf("one request has two sums:\n%s\n%s", describe(first), describe(r))
			}
		}
	}
}

// checkTexts is checkGroups for requests that differ in one text.
func checkTexts(t *testing.T, request func(string) Request, ignore []string, groups [][]string) {
	t.Helper()
	requests := make([][]Request, len(groups))
	for i, group := range groups {
		for _, text := range group {
			requests[i] = append(requests[i], request(text))
		}
	}
	checkGroups(t, ignore, requests...)
}

func describe(r Request) string {
	return fmt.Sprintf("%s %s?%.200s (%s) %.400q", r.Method, r.Path, r.Query, r.ContentType, r.Body)
}

func TestEveryPartOfARequestCounts(t *testing.T) {
	requests := []Request{
		{}, {Method: "a"}, {Path: "a"}, {Query: "a"}, {Body: []byte("a")},
		{Method: "ab"}, {Method: "a", Path: "b"}, {Path: "a", Query: "b"}, {Path: "a?b"},
		{Path: "/a%2Fb"}, {Path: "/a%2fb"}, {Path: "/a/b"}, {Path: strings.Repeat("/a", 5000)},
		{Query: "a=1"}, {ContentType: formType, Body: []byte("a=1")},
		{ContentType: "a", Body: []byte("bc")}, {ContentType: "ab", Body: []byte("c")},
	}
	for name, sum := range map[string]func(Request) (Sum, error){
		"Exact":     Exact,
		"Canonical": func(r Request) (Sum, error) { return Canonical(r, nil) },
	} {
		owners := map[Sum]Request{}
		for _, r := range requests {
			got, err := sum(r)
			if other, taken := owners[got]; taken || err != nil {
				t.Errorf("%s: error %v, or one sum for\n%s\n%s", name, err, describe(other), describe(r))
			}
			owners[got] = r
		}
	}
}

func TestExactSeesWhatCanonicalIgnores(t *testing.T) {
	a := post(jsonType, `{"a":1}`)
	sumA, _ := Exact(a)
	for _, b := range []Request{post(jsonType, `{"a": 1}`), post(jsonType+"; charset=utf-8", `{"a":1}`)} {
		if sumB, err := Exact(b); sumA == sumB || err != nil {
			t.Errorf("%s: got %x, %v; want another sum", describe(b), sumB, err)
		}
	}
}

func TestMediaTypeSelectsTheParser(t *testing.T) {
	const ab, ba = `{"a":1,"b":2}`, ` {"b":2, "a":1}`
	checkGroups(t, nil,
		[]Request{
			post(jsonType, ab), post("Application/JSON ; charset=utf-8", ba), post(jsonType+";;=", ba),
			post("", ba), post("text/plain;charset=UTF-8", ba), post(formType, ba),
		},
		[]Request{post(jsonType, "[1]"), post("", "[ 1 ]"), post(formType, "[1]\n")},
		[]Request{post("application/merge-patch+json", ab), post("application/merge-patch+json", ba)},
		[]Request{post("application/octet-stream", ab)},
		[]Request{post("application/octet-stream", ba)},
		[]Request{post("text/csv", "a,b"), post("text/csv; charset=utf-8", "a,b")},
		[]Request{post("", ""), post(jsonType, ""), post(formType, ""), post("multipart/form-data; boundary=b", "")},
		// Only an object or array is taken for JSON without its label.
		[]Request{post(jsonType, "1"), post(jsonType, " 1")},
		[]Request{post("text/plain", "1")},
		[]Request{post("text/plain", " 1")},
		[]Request{post("", ab+ab)},
		[]Request{post("", ab+ba)},
		[]Request{post(formType, "[a]=1&b=2"), post(formType, "b=2&%5Ba%5D=1")},
		// Bytes that spell another body's encoding are not that body.
		[]Request{post(jsonType, `{"a"1,"b"2,}`)},
	)
}

func TestReadErrorsAreReturnedNotHashed(t *testing.T) {
	calls := map[string]func(Request) error{
		"Exact":     func(r Request) error { _, err := Exact(r); return err },
		"Canonical": func(r Request) error { _, err := Canonical(r, nil); return err },
		"Field":     func(r Request) error { _, _, err := Field(r, "a"); return err },
	}
	for _, r := range []Request{
		post(jsonType, `{"a":"\u00e9","b":[12,true]}`), post(jsonType, "{oops}"), post(formType, "a=%41&b"),
		post("image/png", "bytes"), upload("b", field("a", "1")),
	} {
		for name, call := range calls {
			if name == "Field" && !json.Valid(r.Body) {
				continue
			}
			for cut := range len(r.Body) + 1 {
				r.Open = func() (io.ReadCloser, error) {
					// The error that a parser would most easily take for its own.
					failure := iotest.ErrReader(io.ErrUnexpectedEOF)
					return io.NopCloser(io.MultiReader(bytes.NewReader(r.Body[:cut]), failure)), nil
				}
				if err := call(r); !errors.Is(err, io.ErrUnexpectedEOF) {
					t.Errorf("%s failing after %q: got %v", name, r.Body[:cut], err)
				}
			}
			r.Open = func() (io.ReadCloser, error) { return nil, fs.ErrNotExist }
			if err := call(r); !errors.Is(err, fs.ErrNotExist) {
				t.Errorf("%s with a body that does not open: got %v", name, err)
			}
		}
	}
}

func TestReaderThatNeverProgressesIsAnError(t *testing.T) {
	if _, err := Canonical(streamed(post(jsonType, "{}"), 0), nil); !errors.Is(err, io.ErrNoProgress) {
		t.Errorf("got %v, want %v", err, io.ErrNoProgress)
	}
}

type countedBody struct {
	io.Reader
	open *int
}

func (b countedBody) Close() error {
	*b.open--
	return nil
}

func TestEachBodyIsClosedBeforeTheNextIsOpened(t *testing.T) {
	r := post(formType, strings.Repeat("a&", maxMembers+1)) // read as JSON, a form, then bytes
	want := canonical(t, r)
	open := 0
	r.Open = func() (io.ReadCloser, error) {
		if open++; open > 1 {
			t.Errorf("%d bodies are open at once", open)
		}
		return countedBody{iotest.DataErrReader(bytes.NewReader(r.Body)), &open}, nil
	}
	if got, err := Canonical(r, nil); got != want || err != nil || open != 0 {
		t.Errorf("got %x, %v with %d left open; want %x", got, err, open, want)
	}
}

func TestCallsShareNoState(t *testing.T) {
	r := post(jsonType, typicalJSON)
	want := canonical(t, r)
	abandoned := post(jsonType, `{"a":["`+strings.Repeat("x", 5000)+`",{"b":`)
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			for range 100 {
				if _, err := Canonical(streamed(abandoned, 100), []string{"amount"}); err != nil {
					t.Error(err)
				}
				if got, err := Canonical(r, nil); got != want || err != nil {
					t.Errorf("got %x, %v; want %x", got, err, want)
				}
			}
		})
	}
	wg.Wait()
}
