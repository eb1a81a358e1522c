//go:build !linux

package sqlite

import "os"

// os_linux.go says what these functions are for.

func syncData(f *os.File) error { return f.Sync() }

// setReadLock does nothing. Windows drops no lock at a stray close. Elsewhere the loss
// of the log is noticed before a request is sent.
func setReadLock(*os.File, int64, int64, bool) {}

func isUnlocked(*os.File, int64, int64) bool { return false }

func keepTimes(*os.File) {}

func (p place) look() (size int64, same bool, err error) { return p.stat() }

func warning(string) string { return "" }
