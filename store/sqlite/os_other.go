//go:build !linux

package sqlite

import "os"

func syncData(f *os.File) error { return f.Sync() }

// readLock does nothing. Windows drops no lock at a stray close. Elsewhere the loss
// of the log is noticed before a request is sent.
func readLock(*os.File, int64, int64, bool) {}

// look returns the size of the file at the path, and whether it is the right one.
func (p place) look() (size int64, there bool, err error) {
	now, err := os.Stat(p.path)
	if err != nil {
		return 0, false, err
	}
	return now.Size(), os.SameFile(now, p.info), nil
}

func warning(string) string { return "" }
