package sqlite

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
)

// Check reads the whole journal at path, and fails if its file or its log is damaged.
// It changes neither, and is safe while programs are using the journal. It does not
// look inside records: a Journal checks each one that it reads.
//
// If there is no journal at path, the error wraps [fs.ErrNotExist].
func Check(ctx context.Context, path string) error {
	resolved, err := realPath(path)
	if err != nil {
		return explain(path, err)
	}
	return explain(path, checkJournal(ctx, resolved))
}

func checkJournal(ctx context.Context, path string) (err error) {
	exists, err := hasContent(path)
	if err != nil {
		return err
	}
	if !exists {
		return fmt.Errorf("there is no journal here: %w", fs.ErrNotExist)
	}
	file, err := admit(path)
	if err != nil {
		return err
	}

	// The last connection to close moves the log into the file, unless it is read-only.
	// But a read-only one would leave an empty log behind where there was none.
	mode := readWrite
	if _, err := os.Stat(path + logSuffix); err == nil {
		mode = readOnly
	}
	c, err := dial(ctx, path, mode)
	if err != nil {
		file.leave(true, func() {})
		return err
	}
	defer file.leave(true, func() { err = errors.Join(err, c.close()) })
	return checkTables(c)
}

func checkTables(c *conn) error {
	empty, err := inspect(c)
	if err != nil || empty {
		return err
	}
	if err := checkSchema(c); err != nil {
		return err
	}
	if err := checkIntegrity(c, "PRAGMA integrity_check(1)"); err != nil {
		return err
	}
	return checkIndexed(c, 0)
}

// checkPins fails if the table of pins is damaged. A pin that went missing would be set
// anew, to another value than the one under which the records were made.
func checkPins(c *conn) error {
	return checkIntegrity(c, "PRAGMA integrity_check(pins)")
}

// checkIntegrity runs a check of SQLite's own, and reports its first finding.
func checkIntegrity(c *conn, pragma string) error {
	verdict, err := c.first(pragma)
	if err != nil || verdict.text(0) == "ok" {
		return err
	}
	findings := strings.TrimPrefix(verdict.text(0), "*** in database main ***\n")
	finding, _, _ := strings.Cut(findings, "\n")
	return fmt.Errorf("%w (%s)", errDamaged, finding)
}

// checkSchema fails unless the file defines each of its tables, indexes and triggers as
// a new journal does. SQLite would not notice a change that still parses.
func checkSchema(c *conn) error {
	defined, err := collect(c, func(r row) string { return oneLine(r.text(0)) }, `SELECT sql FROM sqlite_schema`)
	if err != nil {
		return err
	}
	for _, definition := range schema {
		if strings.HasPrefix(definition, "CREATE") && !slices.Contains(defined, oneLine(definition)) {
			return fmt.Errorf("%w: the definition of a table or an index has changed", errDamaged)
		}
	}
	return nil
}

func oneLine(text string) string { return strings.Join(strings.Fields(text), " ") }
