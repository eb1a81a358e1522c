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

// A Snapshot freezes an input in a scratch file, so that what is sent is what was
// checked.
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
	if err := write(file); err != nil {
		file.Close()
		return nil, err
	}
	size, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		file.Close()
		return nil, err
	}
	return &Snapshot{file: file, size: size}, nil
}

// Open returns a new reader at the start.
func (s *Snapshot) Open() *io.SectionReader { return io.NewSectionReader(s.file, 0, s.size) }

// Close removes the copy.
func (s *Snapshot) Close() error { return s.file.Close() }

// CopyFile copies the file at path to w. It takes "-" for standard input.
func CopyFile(w io.Writer, path string) error {
	src := os.Stdin
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		src = file
	}
	if info, err := src.Stat(); err == nil && info.IsDir() {
		return fmt.Errorf("%s is a folder", path)
	}
	_, err := io.Copy(w, src)
	return err
}
