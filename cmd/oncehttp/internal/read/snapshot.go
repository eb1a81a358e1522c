// Package read turns the bytes of an input into rows.
package read

import (
	"fmt"
	"io"
	"os"

	"github.com/oncehttp/oncehttp/internal/spool"
)

// Scratch returns an empty private file. The system removes it when it is closed
// or the process dies.
func Scratch() (*os.File, error) { return spool.TempFile("") }

// A Snapshot is a private copy on disk. The system removes it when it is closed
// or the process dies.
type Snapshot struct {
	file *os.File
	size int64
}

// Take keeps what write writes.
func Take(write func(io.Writer) error) (*Snapshot, error) {
	file, err := Scratch()
	if err != nil {
		return nil, fmt.Errorf("keeping a copy of the input: %w", err)
	}
	s := &Snapshot{file: file}
	if err = write(file); err == nil {
		s.size, err = file.Seek(0, io.SeekCurrent)
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	return s, nil
}

// Open returns a new reader at the start.
func (s *Snapshot) Open() *io.SectionReader { return io.NewSectionReader(s.file, 0, s.size) }

// Close removes the copy.
func (s *Snapshot) Close() error { return s.file.Close() }

// CopyFile takes "-" for standard input.
func CopyFile(w io.Writer, path string) (err error) {
	src := os.Stdin
	if path != "-" {
		if src, err = os.Open(path); err != nil {
			return err
		}
		defer src.Close()
	}
	if info, err := src.Stat(); err == nil && info.IsDir() {
		return fmt.Errorf("%s is a folder", path)
	}
	_, err = io.Copy(w, src)
	return err
}
