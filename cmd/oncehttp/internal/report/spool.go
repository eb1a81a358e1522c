package report

import (
	"encoding/binary"
	"errors"
	"io"
	"os"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
)

// A spool keeps rows in the order in which they come, with an index by record, both
// on disk so that memory does not grow.
type spool struct {
	data, index *os.File
	size        int64
}

// A slot is a row's entry in the index. It is all zeros for a row that never came.
type slot struct {
	Offset                   int64
	Outcome, Error, Response uint32 // sizes
	Status, Copy             uint32
	Fixable                  bool
}

var slotSize = int64(binary.Size(slot{}))

func newSpool() (*spool, error) {
	data, err := read.Scratch()
	if err != nil {
		return nil, err
	}
	index, err := read.Scratch()
	if err != nil {
		data.Close()
		return nil, err
	}
	return &spool{data: data, index: index}, nil
}

func (s *spool) put(r Row) error {
	data := append([]byte(r.Outcome+r.Error), r.Response...)
	if _, err := s.data.WriteAt(data, s.size); err != nil {
		return err
	}
	at := slot{s.size, uint32(len(r.Outcome)), uint32(len(r.Error)), uint32(len(r.Response)), uint32(r.Status), uint32(r.Copy), r.Fixable}
	s.size += int64(len(data))
	return binary.Write(io.NewOffsetWriter(s.index, int64(r.Index)*slotSize), binary.LittleEndian, at)
}

func (s *spool) get(index int) (Row, error) {
	var at slot
	err := binary.Read(io.NewSectionReader(s.index, int64(index)*slotSize, slotSize), binary.LittleEndian, &at)
	if err != nil && !errors.Is(err, io.EOF) {
		return Row{}, err
	}
	if at.Outcome == 0 {
		return Row{Index: index, Outcome: notReached}, nil
	}
	data := make([]byte, at.Outcome+at.Error+at.Response)
	if _, err := s.data.ReadAt(data, at.Offset); err != nil {
		return Row{}, err
	}
	return Row{
		Index: index, Outcome: string(data[:at.Outcome]), Error: string(data[at.Outcome:][:at.Error]), Response: data[at.Outcome+at.Error:],
		Status: int(at.Status), Copy: int(at.Copy), Fixable: at.Fixable,
	}, nil
}

func (s *spool) close() error { return errors.Join(s.data.Close(), s.index.Close()) }
