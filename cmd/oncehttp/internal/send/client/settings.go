package client

import (
	"cmp"
	"context"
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
	Profile   string // a built-in's name or a file; empty: generic, by assumption
	Journal   string
	Scope     string
	Headers   []string
	Formerly  []string // what --url was before the API moved
	NoBodies  bool
	Retention time.Duration
	Retry     oncehttp.RetryPolicy

	// These say whose the credentials were, with which an operation was done earlier.
	OtherAccount bool
	SameAccount  bool
}

// Settings are Flags, checked and loaded.
type Settings struct {
	Flags
	Profile  profile.Profile
	Headers  request.Headers
	Location Location
	// Move is set by [Settings.At].
	Move request.Move
}

// Load checks the flags, and reads the files and variables that they rely on.
func (f Flags) Load() (Settings, error) {
	if f.Retry.MaxAttempts < 1 {
		return Settings{}, errors.New("--max-attempts must be at least 1")
	}
	p, err := loadProfile(cmp.Or(f.Profile, "generic"))
	if err != nil {
		return Settings{}, err
	}
	headers, err := request.LoadHeaders(os.Getenv(request.HeadersEnv), f.Headers)
	if err != nil {
		return Settings{}, err
	}
	location, err := FindJournal(f.Journal)
	if err != nil {
		return Settings{}, err
	}
	return Settings{Flags: f, Profile: p, Headers: headers, Location: location}, nil
}

// AssumesProfile reports whether nobody has said how the API treats keys.
func (s Settings) AssumesProfile() bool { return s.Flags.Profile == "" }

// WithProfile returns the settings as if --profile had named a built-in profile.
func (s Settings) WithProfile(name string) (Settings, error) {
	p, ok := profile.Lookup(name)
	if !ok {
		return s, fmt.Errorf("the journal names the profile %q for this API, which this version lacks; pass --profile", name)
	}
	s.Flags.Profile = name
	s.Profile = p
	return s, nil
}

// HasKey reports whether the user's headers include an idempotency key.
func (s Settings) HasKey() bool { return s.Headers.Header.Get(s.Profile.Header) != "" }

// OpenJournal calls open with the options that the flags ask for.
func (s Settings) OpenJournal(ctx context.Context, open Opener) (*oncehttp.Journal, error) {
	options := []oncehttp.JournalOption{oncehttp.WithRetention(s.Retention)}
	if s.NoBodies {
		options = append(options, oncehttp.WithoutBodies())
	}
	return open(ctx, options...)
}

func loadProfile(name string) (profile.Profile, error) {
	if p, ok := profile.Lookup(name); ok {
		return p, nil
	}
	data, err := os.ReadFile(name)
	if errors.Is(err, fs.ErrNotExist) {
		return profile.Profile{}, fmt.Errorf("--profile %q is neither a file nor one of %s", name, strings.Join(profile.Names(), ", "))
	}
	if err != nil {
		return profile.Profile{}, err
	}
	p, err := profile.Parse(data)
	if err != nil {
		return profile.Profile{}, fmt.Errorf("%s: %w", name, err)
	}
	return p, nil
}
