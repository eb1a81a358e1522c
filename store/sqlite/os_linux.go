package sqlite

import (
	"errors"
	"os"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// syncData skips the timestamps, which cost a second write to the disk.
func syncData(f *os.File) error {
	for {
		if err := syscall.Fdatasync(int(f.Fd())); !errors.Is(err, syscall.EINTR) {
			return os.NewSyscallError("fdatasync", err)
		}
	}
}

// readLock takes or drops a lock that belongs to f alone. Where the file system
// has none, the loss that it prevents is still noticed before a request is sent.
func readLock(f *os.File, start, length int64, on bool) {
	lock := unix.Flock_t{Type: unix.F_UNLCK, Start: start, Len: length}
	if on {
		lock.Type = unix.F_RDLCK
	}
	_ = unix.FcntlFlock(f.Fd(), unix.F_OFD_SETLK, &lock)
}

// look returns the size of the file at the path, and whether it is the right one.
// A mounted file that was deleted at its source is still at the path, with no link.
func (p place) look() (size int64, there bool, err error) {
	now, err := os.Stat(p.path)
	if err != nil {
		return 0, false, err
	}
	return now.Size(), os.SameFile(now, p.info) && now.Sys().(*syscall.Stat_t).Nlink > 0, nil
}

var mountEscapes = strings.NewReplacer(" ", `\040`, "\t", `\011`, "\n", `\012`, `\`, `\134`)

func warning(path string) string {
	mounts, _ := os.ReadFile("/proc/self/mountinfo") // a warning is no cause to fail
	point := mountEscapes.Replace(path)
	for line := range strings.Lines(string(mounts)) {
		if fields := strings.Split(line, " "); len(fields) > 4 && fields[4] == point {
			return path + " is mounted without its folder, so its log, which holds the latest keys, " +
				"is lost with the container unless the journal is closed: mount the folder instead"
		}
	}
	var stat unix.Stat_t
	if unix.Stat(path, &stat) == nil && stat.Nlink > 1 {
		return path + " has a hard link, and its log, which holds the latest keys, " +
			"is beside only one of its names: link to its folder instead"
	}
	return ""
}
