package sqlite

import (
	"errors"
	"io/fs"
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

// unlocked reports whether it is certain that nobody but f has locked these bytes.
func unlocked(f *os.File, start, length int64) bool {
	lock := unix.Flock_t{Type: unix.F_WRLCK, Start: start, Len: length}
	return unix.FcntlFlock(f.Fd(), unix.F_OFD_GETLK, &lock) == nil && lock.Type == unix.F_UNLCK
}

// keepTimes stops reads of f from changing its times, which the next sync might
// have to write. Only the file's owner may ask for that.
func keepTimes(f *os.File) {
	if flags, err := unix.FcntlInt(f.Fd(), unix.F_GETFL, 0); err == nil {
		_, _ = unix.FcntlInt(f.Fd(), unix.F_SETFL, flags|unix.O_NOATIME)
	}
}

// look is stat without the times: once they have been asked for, the kernel
// records the next write's exactly, and that makes each sync dearer.
func (p place) look() (size int64, there bool, err error) {
	const wanted = unix.STATX_INO | unix.STATX_NLINK | unix.STATX_SIZE
	var now unix.Statx_t
	if unix.Statx(unix.AT_FDCWD, p.path, 0, wanted, &now) == nil && now.Mask&wanted == wanted {
		if now.Nlink == 0 { // mounted here, and deleted at its source
			return 0, false, fs.ErrNotExist
		}
		was := p.info.Sys().(*syscall.Stat_t)
		if now.Ino == was.Ino && unix.Mkdev(now.Dev_major, now.Dev_minor) == widen(was.Dev) {
			return int64(now.Size), true, nil
		}
	}
	return p.stat()
}

// widen hides that a device number's type depends on the processor.
func widen[T uint32 | uint64](n T) uint64 { return uint64(n) }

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
