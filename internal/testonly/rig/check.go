package rig

import (
	"cmp"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

// Must returns v, or panics with err.
func Must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// Equal checks that got is want. Give it the values themselves: the truth of a
// comparison tells the reader of a failure nothing.
func Equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s = %+v, want %+v", what, got, want)
	}
}

// NotEqual checks that got is not unwanted.
func NotEqual[T comparable](t testing.TB, what string, got, unwanted T) {
	t.Helper()
	if got == unwanted {
		t.Errorf("%s = %#v, want anything else", what, got)
	}
}

// DeepEqual is [Equal] for slices, maps and whatever holds them.
func DeepEqual[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s = %+v, want %+v", what, got, want)
	}
}

// OneOf checks that got is among the allowed values.
func OneOf[T comparable](t testing.TB, what string, got T, allowed ...T) {
	t.Helper()
	if !slices.Contains(allowed, got) {
		t.Errorf("%s = %+v, want one of %+v", what, got, allowed)
	}
}

// AtLeast checks that got is least or more.
func AtLeast[T cmp.Ordered](t testing.TB, what string, got, least T) {
	t.Helper()
	if cmp.Less(got, least) {
		t.Errorf("%s = %v, want at least %v", what, got, least)
	}
}

// AtMost checks that got is most or less.
func AtMost[T cmp.Ordered](t testing.TB, what string, got, most T) {
	t.Helper()
	if cmp.Less(most, got) {
		t.Errorf("%s = %v, want at most %v", what, got, most)
	}
}

// SameText is [Equal] for text that may be too long to print. It shows where the two
// first differ.
func SameText[T ~string | ~[]byte](t testing.TB, what string, got, want T) {
	t.Helper()
	if string(got) == string(want) {
		return
	}
	at := 0
	for at < min(len(got), len(want)) && got[at] == want[at] {
		at++
	}
	t.Errorf("%s has %d bytes, want %d; from byte %d it is %.80q, want %.80q", what, len(got), len(want), at, got[at:], want[at:])
}

// Contains checks that text holds each of the parts.
func Contains[T ~string | ~[]byte](t testing.TB, what string, text T, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(string(text), part) {
			t.Errorf("%s = %.4000q, want it to contain %q", what, text, part)
		}
	}
}

// NotContains checks that text holds none of the parts. It prints only the text around
// a part that it finds, so text may be a whole file.
func NotContains[T ~string | ~[]byte](t testing.TB, what string, text T, parts ...string) {
	t.Helper()
	const margin = 200
	for _, part := range parts {
		if at := strings.Index(string(text), part); at >= 0 {
			around := text[max(at-margin, 0):min(at+len(part)+margin, len(text))]
			t.Errorf("%s contains %q, want it absent: %q", what, part, around)
		}
	}
}

// NoError ends the test if err is not nil.
func NoError(t testing.TB, what string, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%s: got error %q, want none", what, err)
	}
}

// ErrorIs checks that err wraps want.
func ErrorIs(t testing.TB, what string, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("%s: got error %v, want one that wraps %q", what, err, want)
	}
}

// NotErrorIs checks that err, which may be nil, does not wrap unwanted.
func NotErrorIs(t testing.TB, what string, err, unwanted error) {
	t.Helper()
	if errors.Is(err, unwanted) {
		t.Errorf("%s: got error %v, want none that wraps %q", what, err, unwanted)
	}
}

// ErrorContains checks that there is an error, and that it says each of the parts.
func ErrorContains(t testing.TB, what string, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Errorf("%s: got no error, want one that says %q", what, parts)
		return
	}
	Contains(t, what+": the error", err.Error(), parts...)
}

// Eventually waits until cond holds.
func Eventually(t testing.TB, what string, cond func() bool) {
	t.Helper()
	deadline := time.Now().Add(30 * time.Second)
	for !cond() {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
		time.Sleep(2 * time.Millisecond)
	}
}
