package sqlite

import "context"

// checkpointEvery is the number of writes between two checkpoints.
const checkpointEvery = 2048

// passiveCheckpoint moves as much of the log as it can without waiting for anybody.
const passiveCheckpoint = "PRAGMA wal_checkpoint(PASSIVE)"

// checkpoint moves the log into the file. It moves the bulk while requests go on,
// and then the rest between two commits. Without that second step, a busy log would
// never be wholly moved, and so would never start over.
//
// Its errors are dropped: a failure loses nothing, and the next checkpoint tries again.
func (s *Store) checkpoint() {
	defer s.checkpointing.Store(false)
	if s.parts.checkContent() != nil {
		return
	}
	_ = retryWhileBusy(s.checkpointLife, s.moveBulk)
	_ = retryWhileBusy(s.checkpointLife, s.moveRest)
	// Moving the rest has removed the mark. A sync puts it back.
	_ = submit(s.checkpointLife, s.syncs, nil)
}

// moveBulk moves most of the log into the file, and keeps the mark, on which requests
// rely meanwhile. A checkpoint never passes a reader. So the brake starts to read
// before markFile writes to the log, and the checkpoint stops short of that write.
func (s *Store) moveBulk() error {
	s.sideMu.Lock()
	defer s.sideMu.Unlock()
	return s.brake.transact(beginRead, func() error {
		// A transaction takes its view of the log at its first read.
		if err := s.brake.script("SELECT 1 FROM sqlite_schema LIMIT 1"); err != nil {
			return err
		}
		if err := s.markFile(); err != nil {
			return err
		}
		return s.side.script(passiveCheckpoint)
	})
}

// moveRest moves the whole log into the file, at which SQLite cuts off the mark. It
// holds the write lock meanwhile. Otherwise another process could commit a key, see
// the mark just before it is cut off, and send a request that relies on it.
func (s *Store) moveRest() error {
	s.sideMu.Lock()
	defer s.sideMu.Unlock()
	s.mainMu.Lock()
	defer s.mainMu.Unlock()
	return s.main.transact(beginWrite, func() error {
		hasMark, err := isMarked(s.parts.file)
		if err != nil {
			return err
		}
		// A kill or a reader may stop the checkpoint half way. So the mark first moves
		// beyond the pages that the checkpoint is about to add.
		if hasMark {
			if err := placeMark(s.main, s.parts.file); err != nil {
				return err
			}
		}
		return s.side.script(passiveCheckpoint)
	})
}

// moveRestIfLast makes the file whole if no other handle is left. SQLite does that
// itself at the last close, except when two processes close at the same moment.
func (s *Store) moveRestIfLast() {
	// After a failure, the log keeps what was not moved.
	_ = retryWhileBusy(context.Background(), func() error {
		if inUse(s.holders.dir) {
			return nil
		}
		return s.moveRest()
	})
}
