package sqlite

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"net/url"
	"path/filepath"
	"strings"
	"time"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

// The two ways to begin a transaction. A writer takes the write lock first, so that
// nothing changes between what it reads and what it writes.
const (
	beginRead  = "BEGIN"
	beginWrite = "BEGIN IMMEDIATE"
)

// SQLite's modes of opening a file. Neither creates it.
const (
	readWrite = "rw"
	readOnly  = "ro"
)

// A conn is one connection and its prepared statements, for one goroutine at a
// time. It uses the driver directly: a journal has no use for the pool and the
// conversions of database/sql, and would pay for them on every request.
type conn struct {
	life       context.Context // its end interrupts whatever statement is running
	db         driver.Conn
	statements map[string]statement // by their SQL
	args       []driver.NamedValue  // room for one statement's arguments, which are bound before it returns
}

type statement interface {
	driver.StmtExecContext
	driver.StmtQueryContext
}

// A row holds int64, string, []byte and nil values. Its methods return the zero value
// for NULL, and for a value of another type.
type row []driver.Value

func (r row) int(column int) int64 {
	value, _ := r[column].(int64)
	return value
}

func (r row) text(column int) string {
	value, _ := r[column].(string)
	return value
}

func (r row) bytes(column int) []byte {
	value, _ := r[column].([]byte)
	return value
}

// dial opens the existing file at an absolute path, and reads nothing from it yet.
func dial(life context.Context, path, mode string) (*conn, error) {
	// The path goes in a URI, so that "?" and "#" in a file's name stay part of it.
	uri := url.URL{
		Scheme:   "file",
		Path:     "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"),
		RawQuery: "mode=" + mode,
	}
	db, err := new(sqlite.Driver).Open(uri.String())
	if err != nil {
		return nil, err
	}
	c := &conn{life: life, db: db, statements: make(map[string]statement)}
	if err := c.waitForLocks(lockPatience); err != nil {
		return nil, errors.Join(err, c.close())
	}
	return c, nil
}

// connect opens the existing file at an absolute path, with a journal's settings.
func connect(life context.Context, path string) (*conn, error) {
	c, err := dial(life, path, readWrite)
	if err != nil {
		return nil, err
	}
	err = c.script(
		// A commit does not sync the log. The store does that itself, when it must.
		"PRAGMA synchronous = NORMAL",
		"PRAGMA checkpoint_fullfsync = ON",
		// A request body that is dropped is also overwritten.
		"PRAGMA secure_delete = ON",
		// A damaged page is noticed as soon as it is read.
		"PRAGMA cell_size_check = ON",
	)
	if err != nil {
		return nil, errors.Join(err, c.close())
	}
	return c, nil
}

// waitForLocks sets how long a statement waits for a lock before it fails as busy.
func (c *conn) waitForLocks(patience time.Duration) error {
	return c.script(fmt.Sprint("PRAGMA busy_timeout = ", patience.Milliseconds()))
}

func (c *conn) prepare(query string) (statement, error) {
	if known, ok := c.statements[query]; ok {
		return known, nil
	}
	prepared, err := c.db.Prepare(query)
	if err != nil {
		return nil, err
	}
	c.statements[query] = prepared.(statement)
	return c.statements[query], nil
}

// numbered returns args as the driver wants them. The result is good until the next call.
func (c *conn) numbered(args []driver.Value) []driver.NamedValue {
	c.args = c.args[:0]
	for i, value := range args {
		c.args = append(c.args, driver.NamedValue{Ordinal: i + 1, Value: value})
	}
	return c.args
}

// exec runs a statement and returns the number of rows that it changed.
func (c *conn) exec(query string, args ...driver.Value) (int64, error) {
	stmt, err := c.prepare(query)
	if err != nil {
		return 0, err
	}
	result, err := stmt.ExecContext(c.life, c.numbered(args))
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

// script runs statements that have no arguments, and stops at the first that fails.
func (c *conn) script(queries ...string) error {
	for _, query := range queries {
		if _, err := c.exec(query); err != nil {
			return err
		}
	}
	return nil
}

// each passes each row of a query's result to visit, which may keep the values but
// not the row.
func (c *conn) each(query string, args []driver.Value, visit func(row) error) error {
	stmt, err := c.prepare(query)
	if err != nil {
		return err
	}
	rows, err := stmt.QueryContext(c.life, c.numbered(args))
	if err != nil {
		return err
	}
	current := make(row, len(rows.Columns()))
	for {
		err := rows.Next(current)
		if errors.Is(err, io.EOF) {
			return rows.Close()
		}
		if err == nil {
			err = visit(current)
		}
		if err != nil {
			_ = rows.Close() // It would only repeat the error.
			return err
		}
	}
}

// collect returns what convert makes of each row of a query's result.
func collect[T any](c *conn, convert func(row) T, query string, args ...driver.Value) ([]T, error) {
	var all []T
	err := c.each(query, args, func(r row) error {
		all = append(all, convert(r))
		return nil
	})
	return all, err
}

// first returns the first row of a query's result, or nil if there is none.
func (c *conn) first(query string, args ...driver.Value) (row, error) {
	rows, err := collect(c, func(r row) row { return append(row{}, r...) }, query, args...)
	if err != nil || len(rows) == 0 {
		return nil, err
	}
	return rows[0], nil
}

// transact runs body in one transaction, which begin starts.
func (c *conn) transact(begin string, body func() error) error {
	if err := c.script(begin); err != nil {
		return err
	}
	err := body()
	if err == nil {
		err = c.script("COMMIT")
	}
	if err != nil {
		_ = c.script("ROLLBACK") // This fails if SQLite has rolled back by itself.
	}
	return err
}

func (c *conn) close() error { return c.db.Close() }

// hasCode reports whether err is an error of SQLite's, with this primary result code.
func hasCode(err error, code int) bool {
	const primaryBits = 0xff
	failure, ok := errors.AsType[*sqlite.Error](err)
	return ok && failure.Code()&primaryBits == code
}

// errBusy stands for SQLITE_BUSY where SQLite reports that in a row, not as an error.
var errBusy = errors.New("the journal is in use")

// isBusy reports whether a statement failed on a lock that another connection holds.
func isBusy(err error) bool {
	return err != nil && (hasCode(err, sqlite3.SQLITE_BUSY) || errors.Is(err, errBusy))
}
