//go:build unix

package sqlite

import (
	"os"
	"syscall"
)

// noFollow makes an open fail on a symbolic link. Root may be working in a folder in
// which another user can put one.
const noFollow = syscall.O_NOFOLLOW

// identify describes the file at path, in a form that [os.SameFile] can compare.
func identify(path string) (os.FileInfo, error) { return os.Stat(path) }

// giveToOwnerOf gives f the owner and the group of model, if this process is root's.
// SQLite does the same with the log. Where root may not give files away, f stays root's.
func giveToOwnerOf(model os.FileInfo, f *os.File) {
	owner, ok := model.Sys().(*syscall.Stat_t)
	if ok && os.Geteuid() == 0 {
		_ = f.Chown(int(owner.Uid), int(owner.Gid))
	}
}
