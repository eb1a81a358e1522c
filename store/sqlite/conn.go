package sqlite

import (
	"context"
	"database/sql/driver"
	"errors"
	"io"
	"net/url"
	"path/filepath"
	"strings"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

// A conn is one connection and its prepared statements, for one goroutine at a
// time. It uses the driver directly: a journal has no use for the pool and the
// conversions of database/sql, and would pay for them on every request.
type conn struct {
	db    driver.Conn
	stmts map[string]statement
	args  []driver.NamedValue
	row   row
}

type statement interface {
	driver.StmtExecContext
	driver.StmtQueryContext
}

// A row holds int64, string, []byte and nil values.
type row []driver.Value

func (r row) int(i int) int64    { v, _ := r[i].(int64); return v }
func (r row) text(i int) string  { v, _ := r[i].(string); return v }
func (r row) bytes(i int) []byte { v, _ := r[i].([]byte); return v }

// connect opens the existing file at an absolute path.
func connect(path string) (*conn, error) {
	// As a URI, so that "?" and "#" in a file name stay part of it.
	uri := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: "mode=rw"}
	db, err := new(sqlite.Driver).Open(uri.String())
	if err != nil {
		return nil, err
	}
	c := &conn{db: db, stmts: make(map[string]statement)}
	if err := c.script(
		"PRAGMA busy_timeout = 20000",
		"PRAGMA synchronous = NORMAL", // Store syncs the log itself, when it must
		"PRAGMA checkpoint_fullfsync = ON",
		"PRAGMA secure_delete = ON", // a dropped request body leaves the file
		"PRAGMA cell_size_check = ON",
	); err != nil {
		return nil, errors.Join(err, c.close())
	}
	return c, nil
}

func (c *conn) prepare(query string, args []driver.Value) (statement, error) {
	c.args = c.args[:0]
	for i, v := range args {
		c.args = append(c.args, driver.NamedValue{Ordinal: i + 1, Value: v})
	}
	if s, ok := c.stmts[query]; ok {
		return s, nil
	}
	s, err := c.db.Prepare(query)
	if err != nil {
		return nil, err
	}
	c.stmts[query] = s.(statement)
	return c.stmts[query], nil
}

// exec runs a statement and returns the number of rows that it changed.
func (c *conn) exec(query string, args ...driver.Value) (int64, error) {
	s, err := c.prepare(query, args)
	if err != nil {
		return 0, err
	}
	result, err := s.ExecContext(context.Background(), c.args)
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

func (c *conn) script(queries ...string) error {
	for _, query := range queries {
		if _, err := c.exec(query); err != nil {
			return err
		}
	}
	return nil
}

// query passes each row of the result to scan, which may keep the values but not
// the row.
func (c *conn) query(scan func(row), query string, args ...driver.Value) error {
	s, err := c.prepare(query, args)
	if err != nil {
		return err
	}
	rows, err := s.QueryContext(context.Background(), c.args)
	if err != nil {
		return err
	}
	c.row = append(c.row[:0], make(row, len(rows.Columns()))...)
	for {
		if err := rows.Next(c.row); errors.Is(err, io.EOF) {
			return rows.Close()
		} else if err != nil {
			_ = rows.Close() // repeats err
			return err
		}
		scan(c.row)
	}
}

// transact runs f in one transaction, which begin starts.
func (c *conn) transact(begin string, f func() error) error {
	if _, err := c.exec(begin); err != nil {
		return err
	}
	err := f()
	if err == nil {
		_, err = c.exec("COMMIT")
	}
	if err != nil {
		_, _ = c.exec("ROLLBACK") // fails if SQLite has rolled back by itself
	}
	return err
}

func (c *conn) close() error { return c.db.Close() }

func isBusy(err error) bool {
	e, ok := errors.AsType[*sqlite.Error](err)
	return ok && e.Code()&0xff == sqlite3.SQLITE_BUSY
}
