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
	if err := mark(s.parts.file); err != nil {
		return err
	}
	if err := s.flush(s.parts.file); err != nil {
		return err
	}
	// A checkpoint that finds nothing to move would leave the mark for good.
	return s.touch()
}

// flush syncs f. One failure is final for the handle: the system may have dropped
// the pages, and a later sync that succeeded would vouch for a file with a hole in it.
func (s *Store) flush(f *os.File) error {
	if s.syncErr == nil {
		s.syncErr = syncData(f)
	}
	return s.syncErr
}

// touch adds a page to the log.
func (s *Store) touch() error {
	s.mainMu.Lock()
	defer s.mainMu.Unlock()
	return s.main.script(stamp)
}

// checkpoint moves the log into the file, and marks the file again. A failure loses
// nothing: the next checkpoint tries again, and the next synced write marks.
func (s *Store) checkpoint() {
	defer s.checkpointing.Store(false)
	if s.parts.checkContent() == nil && s.drainLog() == nil && s.touch() == nil {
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
