package postgres

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/jackc/pgx/v5/pgxpool"
)

var errBadDSN = errors.New("postgres: the DSN is not valid (it is not shown, as it may hold a password): " +
	"check its parameters, and percent-encode any of @ / ? # % in a URL's user name or password")

// parseDSN drops pgx's error, which quotes the DSN and cannot always find the
// password in a malformed one.
func parseDSN(dsn string) (*pgxpool.Config, error) {
	if spillsPassword(dsn) {
		return nil, errBadDSN
	}
	cfg, err := pgxpool.ParseConfig(dsn)
	if file, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("postgres: read a file that the DSN names: %w", file)
	}
	if err != nil {
		return nil, errBadDSN
	}
	return cfg, nil
}

// spillsPassword reports whether an unescaped @ or / would turn part of a URL's
// password into the host or database name, which connection errors show.
func spillsPassword(dsn string) bool {
	scheme, rest, _ := strings.Cut(dsn, "://")
	if scheme != "postgres" && scheme != "postgresql" {
		return false
	}
	// The user name and the password end at the first @, if no / comes before it.
	// Any @ after that, short of the query, was meant to be their end.
	first := strings.IndexAny(rest, "@/")
	if first >= 0 && rest[first] == '@' {
		rest = rest[first+1:]
	}
	hostAndDatabase, _, _ := strings.Cut(rest, "?")
	return strings.Contains(hostAndDatabase, "@")
}
