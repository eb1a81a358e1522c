//go:build !linux

package sqlite

import "os"

func syncData(f *os.File) error { return f.Sync() }

// readLock does nothing. Windows drops no lock at a stray close. Elsewhere the loss
// of the log is noticed before a request is sent.
func readLock(*os.File, int64, int64, bool) {}

func unlocked(*os.File, int64, int64) bool { return false }

func keepTimes(*os.File) {}

func (p place) look() (size int64, there bool, err error) { return p.stat() }

func warning(string) string { return "" }
