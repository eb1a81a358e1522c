package sqlite

import (
	"errors"
	"os"
	"syscall"
)

// syncData skips the timestamps, which cost a second write to the disk.
func syncData(f *os.File) error {
	for {
		if err := syscall.Fdatasync(int(f.Fd())); !errors.Is(err, syscall.EINTR) {
			return os.NewSyscallError("fdatasync", err)
		}
	}
}
