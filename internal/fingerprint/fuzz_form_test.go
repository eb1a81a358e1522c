package fingerprint

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"mime/multipart"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode"
)

func FuzzFormAgreesWithNetURL(f *testing.F) {
	f.Add("a=1&b=x+y&a=%32", "b=x%20y&a=1&a=2")
	f.Add("a=%zz;&=&b", "a=%25zz%3B&=&b")
	f.Add(`a="\&`+strings.Repeat("n", 70)+"="+strings.Repeat("v", 1100), "a=%22%5C")
	f.Fuzz(func(t *testing.T, a, b string) {
		canonical(t, formBody(a))
		same := canonical(t, withQuery(a)) == canonical(t, withQuery(b))
		valuesA, errA := url.ParseQuery(a)
		valuesB, errB := url.ParseQuery(b)
		if same && ((errA == nil) != (errB == nil) || !maps.EqualFunc(valuesA, valuesB, slices.Equal)) {
			t.Fatal("different queries share a sum")
		}
		// net/url reads "a" as "a=", which we keep apart.
		bare := func(piece string) bool { return piece != "" && !strings.Contains(piece, "=") }
		if errA != nil || slices.ContainsFunc(strings.Split(a, "&"), bare) {
			return
		}
		sum := canonical(t, withQuery(a))
		if again := valuesA.Encode(); canonical(t, withQuery(again)) != sum {
			t.Fatalf("another sum for %q", again)
		}
		for name, values := range valuesA {
			values[0] += b + "x"
			if canonical(t, withQuery(valuesA.Encode())) == sum {
				t.Fatalf("the same sum with %q changed", name)
			}
		}
	})
}

type formFile struct{ name, filename, content string }

func writeParts(t *testing.T, files []formFile, rng *rand.Rand) Request {
	t.Helper()
	var body bytes.Buffer
	w := multipart.NewWriter(&body)
	if err := w.SetBoundary(strconv.FormatUint(rng.Uint64(), 36) + strings.Repeat("-", rng.IntN(50))); err != nil {
		t.Fatal(err)
	}
	for _, f := range files {
		part, err := w.CreateFormFile(f.name, f.filename)
		if err != nil {
			t.Fatal(err)
		}
		_, _ = part.Write([]byte(f.content))
	}
	_ = w.Close()
	return post(w.FormDataContentType(), body.String())
}

func FuzzMultipartSurvivesReencoding(f *testing.F) {
	f.Add("a|x.csv|1|b||\r\n--|a|y|"+strings.Repeat("z", 5000), uint64(1))
	f.Add(`q"\|é*|`, uint64(2))
	f.Fuzz(func(t *testing.T, text string, seed uint64) {
		var files []formFile
		for p := range slices.Chunk(strings.Split(text, "|"), 3) {
			// The writer passes on control characters that no header may hold.
			if len(p) == 3 && len(p[0]+p[1]) < 1000 && !strings.ContainsFunc(p[0]+p[1], unicode.IsControl) {
				files = append(files, formFile{p[0], p[1], p[2]})
			}
		}
		if len(files) == 0 {
			return
		}
		rng := rand.New(rand.NewPCG(seed, 0))
		sum := canonical(t, writeParts(t, files, rng))
		files = shuffled(files, func(f formFile) string { return f.name }, rng)
		if again := writeParts(t, files, rng); canonical(t, again) != sum {
			t.Fatalf("another sum for %q", again.Body)
		}
		victim := &files[rng.IntN(len(files))]
		*[]*string{&victim.name, &victim.filename, &victim.content}[rng.IntN(3)] += " "
		if other := writeParts(t, files, rng); canonical(t, other) == sum {
			t.Fatalf("the same sum for %q", other.Body)
		}
	})
}

func FuzzOpenMatchesBody(f *testing.F) {
	for _, r := range []Request{
		upload("b", field("a", "1"), file("f", "x.csv", "\r\n--bb")), post("multipart/mixed; boundary=b", "--b\n\n--b--"),
		jsonBody(`{"a":["\ud83d\ude00",-1.5e3,null]}`), formBody("a=%41+%4&b"), post("", " [1]"), post("image/png", "x"),
	} {
		f.Add(r.ContentType, r.Body, "a")
	}
	for _, body := range borderlineMembers() {
		f.Add(jsonType, []byte(body), "z")
	}
	f.Fuzz(func(t *testing.T, contentType string, body []byte, name string) {
		r := post(contentType, string(body))
		sum := canonical(t, r)
		for _, size := range []int{1, 3, 6, 7, 8} {
			if got := canonical(t, streamed(r, size)); got != sum {
				t.Fatalf("Canonical of all, in reads of %d: got %x; want %x", size, got, sum)
			}
			want, wantErr := Canonical(r, []string{name})
			if got, err := Canonical(streamed(r, size), []string{name}); got != want || (err == nil) != (wantErr == nil) {
				t.Fatalf("Canonical in reads of %d: got %x, %v; want %x, %v", size, got, err, want, wantErr)
			}
			want, _ = Exact(r)
			if got, err := Exact(streamed(r, size)); got != want || err != nil {
				t.Fatalf("Exact in reads of %d: got %x, %v; want %x", size, got, err, want)
			}
		}
	})
}
