package sqlite

import "os"

func (s *Store) sync(batch []*job) {
	err := s.wrap(s.secure())
	for _, j := range batch {
		j.err = err
	}
}

// secure makes every commit so far safe from a power cut, and sure to be found or
// missed by the next process.
func (s *Store) secure() error {
	if err := s.flush(s.parts.log); err != nil {
		return err
	}
	size, err := s.parts.checkPlaces()
	if err != nil {
		return err
	}
	if err := s.parts.checkLog(); err != nil || marked(size) {
		return err
	}
	if err := s.parts.checkFile(); err != nil {
		return err
	}
	if err := s.markFile(); err != nil {
		return err
	}
	return s.flush(s.parts.file)
}

// markFile puts the mark between two writes to the log, since a checkpoint that
// finds nothing to move would leave it on a whole file. The first is in case of a
// kill, and the second in case another process's checkpoint comes in between.
func (s *Store) markFile() error {
	s.mainMu.Lock()
	defer s.mainMu.Unlock()
	if err := s.main.script(stamp); err != nil {
		return err
	}
	if err := mark(s.parts.file); err != nil {
		return err
	}
	return s.main.script(stamp)
}

// flush syncs f. One failure is final for the handle: the system may have dropped
// the pages, and a later sync that succeeded would vouch for a file with a hole in it.
func (s *Store) flush(f *os.File) error {
	if s.syncErr == nil {
		s.syncErr = syncData(f)
	}
	return s.syncErr
}

// checkpoint moves the log into the file, and marks the file again. A failure loses
// nothing: the next checkpoint tries again, and the next synced write marks.
func (s *Store) checkpoint() {
	defer s.checkpointing.Store(false)
	if s.parts.checkContent() == nil && s.drainLog() == nil {
		s.syncs.Do(new(job))
	}
}

// drainLog moves the bulk beside the requests, then the rest between two commits,
// without which a busy log would never start over.
func (s *Store) drainLog() error {
	const passive = "PRAGMA wal_checkpoint(PASSIVE)"
	s.sideMu.Lock()
	defer s.sideMu.Unlock()
	var size int64
	if err := s.side.query(func(r row) { size = r.int(0) },
		`SELECT page_count * page_size FROM pragma_page_count, pragma_page_size`); err != nil {
		return err
	}
	// An eighth of a megabyte to spare, for the commits until the checkpoint starts.
	_ = moveMark(s.parts.file, size+128<<10) // on a full disk, the checkpoint may still fit
	_ = s.side.script(passive)
	s.mainMu.Lock()
	defer s.mainMu.Unlock()
	return s.side.script(passive)
}
