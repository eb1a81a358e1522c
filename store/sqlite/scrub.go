package sqlite

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// Scrub removes what is left of replaced and deleted records from the journal's file,
// its free pages and its log. Journal.Rekey calls it, so that an old key opens nothing.
// It cannot reach backups, or blocks that the file system has set free.
//
// It rewrites the whole file, and needs free room for two copies of it: one beside the
// journal, and one in the temporary folder. Writers wait meanwhile, for 20 seconds at
// most. If Scrub fails, as it does when a reader keeps an old view of the journal for
// that long, nothing is lost and it can be called again.
func (s *Store) Scrub(ctx context.Context) error {
	return s.call(ctx, func() error {
		if err := s.scrub(ctx); err != nil {
			return fmt.Errorf("old records may remain in the file or its log: %w", err)
		}
		return nil
	})
}

func (s *Store) scrub(ctx context.Context) (err error) {
	if s.index.damage != nil {
		return s.index.damage
	}
	// The new connection goes by the path, which must still lead to this handle's files.
	if _, err := s.parts.checkPlaces(); err != nil {
		return err
	}
	if err := s.parts.checkContent(); err != nil {
		return err
	}

	// With a connection of its own, it keeps no request from its deadline.
	c, err := connect(ctx, s.realPath)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, c.close()) }()
	// To empty the log, SQLite holds new writers back while readers finish. It needs a
	// moment for that, or a busy journal would never give it the chance.
	if err := c.waitForLocks(100 * time.Millisecond); err != nil {
		return err
	}
	// The store's own checkpoint, below, knows how to keep the mark.
	if err := c.script("PRAGMA wal_autocheckpoint = 0"); err != nil {
		return err
	}

	for _, step := range []func() error{
		// SQLite overwrites a record that it deletes, but not the copies that it left
		// behind when it moved the record between pages. VACUUM writes every page anew.
		func() error { return c.script("VACUUM") },
		s.moveBulk,
		s.moveRest,
		func() error { return emptyLog(c) },
		// This syncs the emptied log, and marks the file again.
		s.secure,
	} {
		if err := retryWhileBusy(ctx, step); err != nil {
			return err
		}
	}
	return nil
}

// emptyLog moves the whole log into the file, and cuts the log to nothing.
func emptyLog(c *conn) error {
	outcome, err := c.first("PRAGMA wal_checkpoint(TRUNCATE)")
	if err != nil {
		return err
	}
	if blocked := outcome.int(0) != 0; blocked {
		return errBusy
	}
	return nil
}
