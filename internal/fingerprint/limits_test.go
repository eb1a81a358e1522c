package fingerprint

import (
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"
)

// members returns n distinct JSON members, without braces.
func members(n int) string {
	var b strings.Builder
	for i := range n {
		fmt.Fprintf(&b, `,"%d":0`, i)
	}
	return b.String()[1:]
}

func nested(open, inner, closer string, depth int) string {
	return strings.Repeat(open, depth) + inner + strings.Repeat(closer, depth)
}

// The numbers are spelled out because they are part of the stored format.
func TestLimitsFallExactlyWhereSpecified(t *testing.T) {
	half := members(25_000)
	parts := func(n int) Request { return upload("b", slices.Repeat([]string{"\r\n"}, n)...) }
	header := func(size int) Request { return upload("b", "X: "+strings.Repeat("x", size-5)+"\r\n\r\n") }
	for _, tc := range []struct {
		name         string
		within, past Request
		cause        error
	}{
		{"arrays", jsonBody(nested("[", "", "]", 1000)), jsonBody(nested("[", "", "]", 1001)), errTooDeep},
		{"objects", jsonBody(nested(`{"a":`, "1", "}", 1000)), jsonBody(nested(`{"a":`, "1", "}", 1001)), errTooDeep},
		{"members", jsonBody("{" + members(50_000) + "}"), jsonBody("{" + members(50_001) + "}"), errTooManyMembers},
		{
			"inner object first",
			jsonBody(`{"a":[{` + members(24_999) + `}],` + half + `}`), jsonBody(`{"a":[{` + half + `}],` + half + `}`),
			errTooManyMembers,
		},
		{
			"inner object last",
			jsonBody(`{` + half + `,"a":[{` + members(24_999) + `}]}`), jsonBody(`{` + half + `,"a":[{` + half + `}]}`),
			errTooManyMembers,
		},
		{"fields", formBody(strings.Repeat("a&", 50_000)), formBody(strings.Repeat("a&", 50_001)), errTooManyMembers},
		{"parts", parts(50_000), parts(50_001), errTooManyMembers},
		{"headers", header(16 << 10), header(16<<10 + 1), errLongHeaders},
	} {
		t.Run(tc.name, func(t *testing.T) {
			bytesSum := func(r Request) Sum { return specified("{}B" + frame(MediaType(r.ContentType)) + string(r.Body)) }
			if got, err := Canonical(tc.within, []string{"sent_at"}); got == bytesSum(tc.within) || err != nil {
				t.Errorf("at the limit: hashed as bytes, or error %v", err)
			}
			if got, err := Canonical(tc.past, nil); got != bytesSum(tc.past) || err != nil {
				t.Errorf("past the limit: not hashed as bytes, or error %v", err)
			}
			_, err := Canonical(tc.past, []string{"sent_at"})
			if !errors.Is(err, tc.cause) || !strings.Contains(err.Error(), "sent_at") {
				t.Errorf("past the limit, ignoring a field: got %v, want %v", err, tc.cause)
			}
		})
	}
}

func TestOnlyMembersHeldAtOnceCount(t *testing.T) {
	most := "{" + members(maxMembers-2) + "}"
	tooMany := "{" + members(maxMembers+1) + "}"
	checkTexts(t, jsonBody, []string{"t"}, [][]string{
		{`{"a":` + most + `,"b":` + most + `}`, `{"b":` + most + `,"t":` + tooMany + `,"a":` + most + `}`},
	})
}

func TestMalformedBodyIsNotPastTheMemberLimit(t *testing.T) {
	text := "{" + members(maxMembers+1)
	checkTexts(t, formBody, []string{"t"}, [][]string{{text + "&a=1&t=2", "a=1&" + text}})
}

// A repeater reads as its text, over and over.
type repeater struct {
	text string
	pos  int
}

func (r *repeater) Read(p []byte) (int, error) {
	n := copy(p, r.text[r.pos:])
	r.pos = (r.pos + n) % len(r.text)
	return n, nil
}

// generated returns a request whose body is head, about size bytes of unit, and tail.
func generated(contentType, head, unit, tail string, size int) Request {
	r := post(contentType, "")
	text := strings.Repeat(unit, 1+windowSize/len(unit))
	r.Open = func() (io.ReadCloser, error) {
		middle := io.LimitReader(&repeater{text: text}, int64(size-size%len(unit)))
		return io.NopCloser(io.MultiReader(strings.NewReader(head), middle, strings.NewReader(tail))), nil
	}
	return r
}

// allocated returns all that f allocates, which bounds what it holds at once.
func allocated(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestHugeBodiesTakeBoundedMemory(t *testing.T) {
	const (
		mib       = 1 << 20
		size      = 4 * mib
		multipart = "multipart/form-data; boundary=b"
	)
	inline := `"` + strings.Repeat("x", maxInline-2) + `"`
	widest := inline + ":" + inline + ","
	// Each level holds as much as it can without spilling.
	levels := strings.Repeat(`{"a":["`+strings.Repeat("x", defaultHold-8)+`",`, 499)
	levelsEnd := strings.Repeat("]}", 499)

	for _, tc := range []struct {
		name  string
		r     Request
		limit uint64
	}{
		{"string", generated(jsonType, `{"a":"`, "x", `"}`, size), mib},
		{"escapes", generated(jsonType, `{"a":"`, `\n\u00e9`, `"}`, size), mib},
		{"name", generated(jsonType, `{"`, "x", `":1}`, size), mib},
		{"number", generated(jsonType, `{"a":`, "1", `}`, size), mib},
		{"white space", generated("", "", " ", "{}", size), mib},
		{"array", generated(jsonType, `{"a":[`, `{"b":1,"a":[]},`, `0]}`, size), mib},
		{"brackets", generated(jsonType, "", "[", "", size), mib},
		{"form value", generated(formType, "a=", "x%20+%", "", size), mib},
		{"part", generated(multipart, "--b\r\n\r\n", "x", "\r\n--b--", size), mib},
		{"part header", generated(multipart, "--b\r\nX: ", "x", "\r\n\r\n\r\n--b--", size), 3 * mib},
		{"part headers", generated(multipart, "--b\r\n", "X: x\r\n", "\r\n\r\n--b--", size), 3 * mib},
		{"fields", generated(formType, "", "a=1&", "", size), 4 * mib},
		{"members", generated(jsonType, "{", `"a":1,`, `"a":1}`, size), 4 * mib},
		{"worst case", generated(jsonType, levels+"{", widest, `"a":1}`+levelsEnd, len(widest)*(maxMembers-500)), 16 * mib},
	} {
		t.Run(tc.name, func(t *testing.T) {
			got := allocated(func() {
				if _, err := Canonical(tc.r, nil); err != nil {
					t.Error(err)
				}
			})
			if got > tc.limit {
				t.Errorf("allocated %d bytes, want at most %d", got, tc.limit)
			}
		})
	}
}

func TestExactAndFieldStream(t *testing.T) {
	r := generated(jsonType, `{"a":"`, "x", `","id":7}`, 8<<20)
	got := allocated(func() {
		if _, err := Exact(r); err != nil {
			t.Error(err)
		}
		if value, _, err := Field(r, "id"); value != "7" || err != nil {
			t.Errorf(`got %q, %v; want "7"`, value, err)
		}
	})
	if got > 1<<20 {
		t.Errorf("allocated %d bytes, want at most 1 MiB", got)
	}
}
