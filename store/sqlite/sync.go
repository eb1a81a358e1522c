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
	return s.main.transact("BEGIN IMMEDIATE", func() error {
		if err := placeMark(s.main, s.parts.file); err != nil {
			return err
		}
		return s.main.script(stamp)
	})
}

// flush syncs f. One failure is final for the handle: the system may have dropped
// the pages, and a later sync that succeeded would vouch for a file with a hole in it.
func (s *Store) flush(f *os.File) error {
	if s.syncErr == nil {
		s.syncErr = syncData(f)
	}
	return s.syncErr
}
