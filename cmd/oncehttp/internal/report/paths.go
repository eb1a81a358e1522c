package report

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// destination returns the file that path leads to, if it can be replaced.
func destination(path string, keep []string) (string, error) {
	if path == "" {
		return "", nil
	}
	ext := strings.ToLower(filepath.Ext(path))
	if path == "-" || ext == ".xlsx" || ext == ".xls" {
		return "", fmt.Errorf("%s: it writes a CSV file, so give it a name such as done.csv", path)
	}
	for _, other := range keep {
		if other != "" && sameFile(path, other) {
			return "", fmt.Errorf("%s would overwrite the input, or another file that this run reads; choose another name", path)
		}
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return "", fmt.Errorf("%s is not a regular file", path)
	}
	target := resolve(path)
	probe, err := createBeside(target)
	if err != nil {
		return "", fmt.Errorf("%s cannot be written: %w", path, cmp.Or(errors.Unwrap(err), err))
	}
	return target, errors.Join(probe.Close(), os.Remove(probe.Name()))
}

// sameFile sees through links, hard and soft, also for files that are yet to be made.
func sameFile(a, b string) bool {
	x, errA := stat(a)
	y, errB := stat(b)
	if errA == nil && errB == nil {
		return os.SameFile(x, y)
	}
	// Some file systems ignore letter case.
	return errA != nil && errB != nil && strings.EqualFold(resolve(a), resolve(b))
}

func stat(path string) (fs.FileInfo, error) {
	if path == "-" {
		return os.Stdin.Stat()
	}
	return os.Stat(path)
}

// resolve follows links as far as they exist, so that a link is written through
// and not replaced.
func resolve(path string) string {
	dir, name := filepath.Split(path)
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	} else if target, err := filepath.EvalSymlinks(dir); err == nil && dir != "" {
		path = filepath.Join(target, name)
	}
	if !filepath.IsLocal(path) {
		return path
	}
	cwd, err := os.Getwd()
	if err != nil {
		return path
	}
	cwd, err = filepath.EvalSymlinks(cwd)
	if err != nil {
		return path
	}
	return filepath.Join(cwd, path)
}

func createBeside(path string) (*os.File, error) {
	dir, _ := filepath.Split(path)
	return os.CreateTemp(cmp.Or(dir, "."), ".oncehttp-*.tmp")
}

// replace leaves the old file or the whole new one, whenever the process dies. A
// new file is private, since responses may be.
func replace(path string, write func(io.Writer) error) error {
	file, err := createBeside(path)
	if err != nil {
		return err
	}
	if old, err := os.Stat(path); err == nil {
		_ = file.Chmod(old.Mode().Perm()) // not every file system has modes
	}
	err = errors.Join(write(file), file.Sync(), file.Close())
	if err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		_ = os.Remove(file.Name())
	}
	return err
}
