package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/store/memory"
	"github.com/oncehttp/oncehttp/store/postgres"
)

// The environment variables.
const (
	JournalEnv    = "ONCEHTTP_JOURNAL"
	EncryptionEnv = "ONCEHTTP_ENCRYPTION_KEY"
	// FormerKeysEnv holds the keys that the journal was encrypted with before, with commas between.
	FormerKeysEnv = "ONCEHTTP_FORMER_ENCRYPTION_KEYS"
)

// A Location is a journal's path or PostgreSQL URL. Printed, it has no password.
type Location string

// FindJournal returns the journal that the flag, the environment or the system names.
func FindJournal(flag string) (Location, error) {
	given := cmp.Or(flag, os.Getenv(JournalEnv))
	switch {
	case Location(given).IsPostgres():
		return Location(given), nil
	case strings.Contains(given, "://"), strings.Contains(given, "password="):
		return "", errors.New("the journal must be a path, or a URL that starts with postgres://")
	case given == "":
		dir, err := stateDir()
		if err != nil {
			return "", fmt.Errorf("there is no default place for the journal (%w); pass --journal", err)
		}
		given = filepath.Join(dir, "oncehttp", "journal.db")
	}
	path, err := filepath.Abs(given)
	return Location(path), err
}

func stateDir() (string, error) {
	if dir := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(dir) {
		return dir, nil
	}
	switch runtime.GOOS {
	case "windows":
		return os.UserCacheDir() // %LocalAppData%, which does not roam
	case "darwin":
		return os.UserConfigDir()
	}
	home, err := os.UserHomeDir()
	return filepath.Join(home, ".local", "state"), err
}

// IsPostgres is false for a file.
func (l Location) IsPostgres() bool {
	return strings.HasPrefix(string(l), "postgres://") || strings.HasPrefix(string(l), "postgresql://")
}

func (l Location) String() string {
	if !l.IsPostgres() {
		return string(l)
	}
	u, err := url.Parse(string(l))
	// An unescaped password may have spilled into the other parts.
	if err != nil || strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") {
		return "PostgreSQL"
	}
	shown := url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path}
	if u.User != nil {
		shown.User = url.User(u.User.Username())
	}
	return shown.String()
}

// missing reports whether there is surely no journal here. It leaves other
// faults for open to explain.
func (l Location) missing(ctx context.Context) bool {
	if !l.IsPostgres() {
		info, err := os.Stat(string(l))
		if err != nil {
			return errors.Is(err, fs.ErrNotExist)
		}
		return info.Size() == 0
	}
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	cfg, err := pgxpool.ParseConfig(string(l))
	// An @ there is the end of an unescaped password, so the host is wrong too.
	if err != nil || strings.Contains(cfg.ConnConfig.Database, "@") {
		return false
	}
	conn, err := pgx.ConnectConfig(ctx, cfg.ConnConfig)
	if err != nil {
		return false
	}
	defer conn.Close(ctx)
	var absent bool
	err = conn.QueryRow(ctx, "SELECT to_regnamespace('oncehttp') IS NULL", pgx.QueryExecModeExec).Scan(&absent)
	return err == nil && absent
}

// Open opens the journal, and creates it if it is missing.
func (l Location) Open(ctx context.Context, opts ...oncehttp.JournalOption) (*oncehttp.Journal, error) {
	keys, err := keyOptions()
	if err != nil {
		return nil, err
	}
	opts = append(opts, keys...)
	if !l.IsPostgres() {
		return oncehttp.OpenJournal(string(l), opts...)
	}
	store, err := postgres.Open(ctx, string(l))
	if err != nil {
		return nil, err
	}
	journal, err := oncehttp.NewJournal(store, opts...)
	if err != nil {
		store.Close()
	}
	return journal, err
}

// An Opener is Location.Open or one of its variants below.
type Opener func(context.Context, ...oncehttp.JournalOption) (*oncehttp.Journal, error)

// OpenExisting refuses to create a journal: an empty one at a mistyped path would
// say that nothing is in doubt.
func (l Location) OpenExisting(ctx context.Context, opts ...oncehttp.JournalOption) (*oncehttp.Journal, error) {
	if l.missing(ctx) {
		return nil, fmt.Errorf("there is no journal at %s; send and request print where theirs is", l)
	}
	return l.Open(ctx, opts...)
}

// OpenOrEmpty stands an empty journal in for a missing one.
func (l Location) OpenOrEmpty(ctx context.Context, opts ...oncehttp.JournalOption) (*oncehttp.Journal, error) {
	if l.missing(ctx) {
		return OpenEmpty(ctx, opts...)
	}
	return l.Open(ctx, opts...)
}

// OpenEmpty opens a journal that is kept nowhere.
func OpenEmpty(_ context.Context, opts ...oncehttp.JournalOption) (*oncehttp.Journal, error) {
	return oncehttp.NewJournal(memory.New(), opts...)
}
