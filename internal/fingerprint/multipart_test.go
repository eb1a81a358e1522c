package fingerprint

import (
	"strings"
	"testing"
)

// edited returns r with each from in its body replaced by to.
func edited(r Request, from, to string) Request {
	return post(r.ContentType, strings.ReplaceAll(string(r.Body), from, to))
}

func TestMultipartIgnoresOnlyBoundaryAndOrder(t *testing.T) {
	a, f := field("a", "1"), file("f", "x.csv", "rows")
	base := upload("b", a, f)
	withHeader := func(line string) Request { return edited(base, "text/csv\r\n", "text/csv\r\n"+line+"\r\n") }
	checkGroups(t, nil,
		[]Request{
			base, upload("another-boundary", f, a),
			edited(base, "--b--\r\n", "--b--"),
			edited(base, "\r\n", "\n"),
			edited(base, `name="f"; filename="x.csv"`, `filename=x.csv;NAME=f`),
			edited(base, "Content-Type: text/csv", "content-type:Text/CSV; charset=utf-8"),
			post(base.ContentType+"; charset=utf-8", "preamble\r\n"+string(base.Body)+"epilogue"),
		},
		[]Request{edited(base, "rows", "rows\r\n")},
		[]Request{edited(base, `"a"`, `"c"`)},
		[]Request{edited(base, "x.csv", "y.csv")},
		[]Request{edited(base, "x.csv", "dir/x.csv")},
		[]Request{edited(base, `"x.csv"`, `"x.csv"; filename*=latin1''%E9`)},
		[]Request{edited(base, `"x.csv"`, `"x.csv"; filename*=latin1''%E8`)},
		[]Request{edited(base, `"x.csv"`, `"unclosed`)},
		[]Request{edited(base, `"x.csv"`, `"unclosed too`)},
		[]Request{edited(base, "text/csv", "text/plain")},
		[]Request{withHeader("X-A: 1\r\nX-B: 2"), withHeader("x-b: 2\r\nX-A: 1")},
		[]Request{withHeader("X-A: 2\r\nX-B: 1")},
		[]Request{withHeader("Content-Transfer-Encoding: quoted-printable")},
		[]Request{edited(withHeader("Content-Transfer-Encoding: quoted-printable"), "rows", "=72ows")},
		[]Request{upload("b", a, field("a", "2"), f), upload("c", a, f, field("a", "2"))},
		[]Request{upload("b", field("a", "2"), a, f)},
		[]Request{upload("b", a)},
		[]Request{upload("b"), upload("c"), edited(upload("b"), "\r\n", "")},
	)
}

func TestOrderMattersOutsideFormData(t *testing.T) {
	mixed := func(boundary string, parts ...string) Request {
		return post("multipart/mixed; boundary="+boundary, string(upload(boundary, parts...).Body))
	}
	a, b := field("a", "1"), field("b", "2")
	checkGroups(t, nil, []Request{mixed("x", a, b), mixed("y", a, b)}, []Request{mixed("x", b, a)})
}

func TestCutMultipartIsHashedAsBytes(t *testing.T) {
	whole := upload("b", field("a", "1"), file("f", "x.csv", "rows"))
	for cut := 1; cut < len(whole.Body)-len("\r\n"); cut++ {
		body := string(whole.Body[:cut])
		if canonical(t, post(whole.ContentType, body)) != specified("{}B"+frame("multipart/form-data")+body) {
			t.Errorf("%q was not hashed as bytes", body)
		}
	}
}

func TestMultipartWithoutItsBoundaryIsHashedAsBytes(t *testing.T) {
	body := string(upload("b", field("a", "1")).Body)
	for _, params := range []string{"", "; boundary=other", `; boundary="b`} {
		if canonical(t, post("multipart/form-data"+params, body)) != specified("{}B"+frame("multipart/form-data")+body) {
			t.Errorf("with %q the body was not hashed as bytes", params)
		}
	}
}

func TestIgnoredPartsAreLeftOut(t *testing.T) {
	const unnamed = "\r\ncontent"
	got := canonical(t, upload("b", field("t", "1"), field("a", "2"), file("t", "x", "3"), unnamed), "t", "absent", "")
	if want := canonical(t, upload("c", field("a", "2"), unnamed)); got != want {
		t.Errorf("got %x, want %x", got, want)
	}
}
