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

// moveBulk leaves the mark, on which requests rely meanwhile: a reader that began
// before markFile stops it short of both the mark and the log's last page.
func (s *Store) moveBulk() error {
	s.sideMu.Lock()
	defer s.sideMu.Unlock()
	return s.brake.transact("BEGIN", func() error {
		if err := s.brake.script("SELECT 1 FROM sqlite_schema LIMIT 1"); err != nil {
			return err
		}
		if err := s.markFile(); err != nil {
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
		info, err := s.parts.file.Stat()
		if err == nil && marked(info.Size()) {
			err = placeMark(s.main, s.parts.file) // a kill or a reader may stop this step half way
		}
		if err != nil {
			return err
		}
		return s.side.script(passiveCheckpoint)
	})
}
