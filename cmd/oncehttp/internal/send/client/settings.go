package client

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/profile"
)

// Flags are what the user says to every command that sends.
type Flags struct {
	Profile                   string // empty: generic, by assumption
	Journal, Scope            string
	Headers                   []string
	NoBodies                  bool
	OtherAccount, SameAccount bool // whose other credentials are
	Retention                 time.Duration
	Retry                     oncehttp.RetryPolicy
}

// Settings are Flags, checked and loaded.
type Settings struct {
	Flags
	Profile  profile.Profile
	Headers  request.Headers
	Location Location
}

// Load checks the flags, and reads the files and variables that they rely on.
func (f Flags) Load() (s Settings, err error) {
	if f.Retry.MaxAttempts < 1 {
		return s, errors.New("--max-attempts must be at least 1")
	}
	s.Flags = f
	if s.Profile, err = loadProfile(cmp.Or(f.Profile, "generic")); err != nil {
		return s, err
	}
	if s.Headers, err = request.LoadHeaders(os.Getenv(request.HeadersEnv), f.Headers); err != nil {
		return s, err
	}
	s.Location, err = FindJournal(f.Journal)
	return s, err
}

// HasKey reports whether the user's headers include an idempotency key.
func (s Settings) HasKey() bool { return s.Headers.Header.Get(s.Profile.Header) != "" }

func loadProfile(name string) (profile.Profile, error) {
	if p, ok := profile.Lookup(name); ok {
		return p, nil
	}
	data, err := os.ReadFile(name)
	if errors.Is(err, fs.ErrNotExist) {
		return profile.Profile{}, fmt.Errorf("--profile %q is neither a file nor one of %s", name, strings.Join(profile.Names(), ", "))
	} else if err != nil {
		return profile.Profile{}, err
	}
	p, err := profile.Parse(data)
	if err != nil {
		return p, fmt.Errorf("%s: %w", name, err)
	}
	return p, nil
}
