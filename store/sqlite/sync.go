package sqlite

import "os"

// syncTogether makes one sync serve a batch of committed writes.
func (s *Store) syncTogether(batch []*job) {
	err := s.secure()
	for _, j := range batch {
		j.err = err
	}
}

// secure makes every commit so far safe from a power cut. It also makes sure that the
// next process to open the journal either finds those commits or knows that they are
// missing: the files must still be in their places, and the mark must be on the file.
func (s *Store) secure() error {
	if err := s.flushLog(); err != nil {
		return err
	}
	size, err := s.parts.checkPlaces()
	if err != nil {
		return err
	}
	if err := s.parts.checkLog(); err != nil {
		return err
	}
	if marked(size) {
		return nil
	}

	// A checkpoint has removed the mark, or something has overwritten the file.
	if err := s.parts.checkFile(); err != nil {
		return err
	}
	if err := s.markFile(); err != nil {
		return err
	}
	// The log goes first, for the reason that markFile gives.
	if err := s.flushLog(); err != nil {
		return err
	}
	return s.flush(s.parts.file)
}

// markFile puts the mark on the file, between two writes to the log.
//
// A checkpoint that finds nothing to move does not cut off the mark. If it then
// deleted the log, it would leave a file that is whole and yet refuses to open. So a
// marked file must always have something in its log, even after a kill or a power cut.
// The first write sees to that. The second is in case a checkpoint of another process
// moves the first before the mark is placed.
func (s *Store) markFile() error {
	hasMark, err := isMarked(s.parts.file)
	if err != nil {
		return err
	}
	if !hasMark {
		if err := s.stampAfter(func() error { return nil }); err != nil {
			return err
		}
		// The system may write the mark to the disk at any moment, unasked.
		if err := s.flushLog(); err != nil {
			return err
		}
	}
	return s.stampAfter(func() error { return placeMark(s.main, s.parts.file) })
}

// stampAfter runs step under the write lock, and then writes to the log.
func (s *Store) stampAfter(step func() error) error {
	s.mainMu.Lock()
	defer s.mainMu.Unlock()
	return s.main.transact(beginWrite, func() error {
		if err := step(); err != nil {
			return err
		}
		return s.main.script(stamp)
	})
}

// flushLog syncs the log, and notes how much of it is now on the disk.
func (s *Store) flushLog() error {
	// The end is read first, since what is committed during the sync may miss it.
	end, known := readLogEnd(s.parts.index)
	if err := s.flush(s.parts.log); err != nil {
		return err
	}
	if known {
		s.synced.write(end)
	}
	return nil
}

// flush syncs f. One failure is final for the handle: the system may have dropped
// the pages, and a later sync that succeeded would vouch for a file with a hole in it.
func (s *Store) flush(f *os.File) error {
	s.syncMu.Lock()
	defer s.syncMu.Unlock()
	if s.syncErr == nil {
		s.syncErr = s.parts.sync(f)
	}
	return s.syncErr
}
