package sqlite

import (
	"errors"
	"io/fs"
	"os"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// syncData syncs a file but not its timestamps, which cost a second write to the disk.
func syncData(f *os.File) error {
	for {
		err := syscall.Fdatasync(int(f.Fd()))
		if !errors.Is(err, syscall.EINTR) {
			return os.NewSyscallError("fdatasync", err)
		}
	}
}

// setReadLock takes or drops a lock that belongs to f alone. Where the file system
// has none, the loss that it prevents is still noticed before a request is sent.
func setReadLock(f *os.File, start, length int64, on bool) {
	lock := unix.Flock_t{Type: unix.F_UNLCK, Start: start, Len: length}
	if on {
		lock.Type = unix.F_RDLCK
	}
	_ = unix.FcntlFlock(f.Fd(), unix.F_OFD_SETLK, &lock)
}

// isUnlocked reports whether it is certain that nobody but f has locked these bytes.
func isUnlocked(f *os.File, start, length int64) bool {
	// The system answers with a lock that is in the way of this one, if there is any.
	lock := unix.Flock_t{Type: unix.F_WRLCK, Start: start, Len: length}
	err := unix.FcntlFlock(f.Fd(), unix.F_OFD_GETLK, &lock)
	return err == nil && lock.Type == unix.F_UNLCK
}

// keepTimes stops reads of f from changing its times, which the next sync might
// have to write. Only the file's owner may ask for that.
func keepTimes(f *os.File) {
	if flags, err := unix.FcntlInt(f.Fd(), unix.F_GETFL, 0); err == nil {
		_, _ = unix.FcntlInt(f.Fd(), unix.F_SETFL, flags|unix.O_NOATIME)
	}
}

// look is stat without the times: once they have been asked for, the kernel
// records the next write's exactly, and that makes each sync dearer. In any case
// but the usual one it leaves the answer to stat.
func (p place) look() (size int64, same bool, err error) {
	const wanted = unix.STATX_INO | unix.STATX_NLINK | unix.STATX_SIZE
	var now unix.Statx_t
	err = unix.Statx(unix.AT_FDCWD, p.path, 0, wanted, &now)
	if err != nil || now.Mask&wanted != wanted {
		return p.stat()
	}
	if now.Nlink == 0 {
		return 0, false, fs.ErrNotExist // It is mounted here, and was deleted at its source.
	}
	was := p.info.Sys().(*syscall.Stat_t)
	sameDevice := unix.Mkdev(now.Dev_major, now.Dev_minor) == widen(was.Dev)
	if !sameDevice || now.Ino != was.Ino {
		return p.stat()
	}
	return int64(now.Size), true, nil
}

// widen hides that a device number's type depends on the processor.
func widen[T uint32 | uint64](n T) uint64 { return uint64(n) }

// warning returns the text for [Store.Warning].
func warning(path string) string {
	if isMountPoint(path) {
		return path + " is mounted without its folder, so its log, which holds the latest keys, " +
			"is lost with the container unless the journal is closed: mount the folder instead"
	}
	var stat unix.Stat_t
	if err := unix.Stat(path, &stat); err == nil && stat.Nlink > 1 {
		return path + " has a hard link, and its log, which holds the latest keys, " +
			"is beside only one of its names: link to its folder instead"
	}
	return ""
}

// mountEscapes spells a path as /proc/self/mountinfo does.
var mountEscapes = strings.NewReplacer(" ", `\040`, "\t", `\011`, "\n", `\012`, `\`, `\134`)

func isMountPoint(path string) bool {
	const mountPointField = 4
	mounts, _ := os.ReadFile("/proc/self/mountinfo") // A warning is no cause to fail.
	escaped := mountEscapes.Replace(path)
	for line := range strings.Lines(string(mounts)) {
		fields := strings.Split(line, " ")
		if len(fields) > mountPointField && fields[mountPointField] == escaped {
			return true
		}
	}
	return false
}
