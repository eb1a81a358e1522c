package sqlite

const passiveCheckpoint = "PRAGMA wal_checkpoint(PASSIVE)"

// checkpoint moves the log into the file: the bulk beside the requests, then the
// rest between two commits, without which a busy log would never start over. A
// failure loses nothing, and the next checkpoint tries again.
func (s *Store) checkpoint() {
	defer s.checkpointing.Store(false)
	if s.parts.checkContent() != nil {
		return
	}
	_ = s.moveBulk()
	_ = s.moveRest()
	s.syncs.Do(new(job)) // marks the file again
}

// moveBulk leaves the mark, on which requests rely meanwhile. A reader stops it at
// a known size, and short of the log's last page.
func (s *Store) moveBulk() error {
	s.sideMu.Lock()
	defer s.sideMu.Unlock()
	return s.brake.transact("BEGIN", func() error {
		if err := s.makeRoom(s.brake); err != nil {
			return err
		}
		s.mainMu.Lock()
		err := s.main.script(stamp)
		s.mainMu.Unlock()
		if err != nil {
			return err
		}
		return s.side.script(passiveCheckpoint)
	})
}

// moveRest holds the write lock, or any process could commit a key and find the
// mark just as SQLite cuts it off.
func (s *Store) moveRest() error {
	s.sideMu.Lock()
	defer s.sideMu.Unlock()
	s.mainMu.Lock()
	defer s.mainMu.Unlock()
	return s.main.transact("BEGIN IMMEDIATE", func() error {
		if err := s.makeRoom(s.main); err != nil {
			return err
		}
		return s.side.script(passiveCheckpoint)
	})
}

// makeRoom moves the mark beyond the pages that c's transaction sees. A checkpoint
// may be stopped half way, by a kill or a reader.
func (s *Store) makeRoom(c *conn) error {
	var size int64
	if err := c.query(func(r row) { size = r.int(0) },
		`SELECT page_count * page_size FROM pragma_page_count, pragma_page_size`); err != nil {
		return err
	}
	return moveMark(s.parts.file, size)
}
