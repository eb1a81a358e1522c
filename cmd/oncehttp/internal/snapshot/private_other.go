//go:build !windows

package snapshot

import "os"

// createPrivate drops the file's name before anything is written to it.
func createPrivate() (*os.File, error) {
	f, err := os.CreateTemp("", "oncehttp-")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(f.Name()); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}
