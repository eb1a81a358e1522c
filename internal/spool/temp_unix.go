//go:build !windows

package spool

import (
	"errors"
	"os"
)

// unlinkedFile returns a private file whose name is gone before it holds anything.
func unlinkedFile(dir string) (*os.File, error) {
	f, err := os.CreateTemp(dir, "oncehttp-")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(f.Name()); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}
