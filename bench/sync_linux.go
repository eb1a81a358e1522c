package main

import (
	"os"
	"syscall"
)

// syncData leaves the file's timestamps out, as the journal's sync does.
func syncData(f *os.File) error { return syscall.Fdatasync(int(f.Fd())) }
