package report

import (
	"encoding/binary"
	"errors"
	"io"
	"os"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
)

// A spool keeps rows in the order in which they come, with an index by record, both
// on disk so that memory does not grow.
type spool struct {
	data  *os.File
	index *os.File
	size  int64 // of the data
}

// A slot is a row's entry in the index. It is all zeros for a row that never came.
type slot struct {
	Offset int64
	// These are the sizes of the three texts, which lie one after another in the data.
	OutcomeSize  uint32
	ErrorSize    uint32
	ResponseSize uint32

	Status         uint32
	Copy           uint32
	Fixable        bool
	MayBeDuplicate bool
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
	data := append([]byte(string(r.Outcome)+r.Error), r.Response...)
	if _, err := s.data.WriteAt(data, s.size); err != nil {
		return err
	}
	at := slot{
		Offset:         s.size,
		OutcomeSize:    uint32(len(r.Outcome)),
		ErrorSize:      uint32(len(r.Error)),
		ResponseSize:   uint32(len(r.Response)),
		Status:         uint32(r.Status),
		Copy:           uint32(r.Copy),
		Fixable:        r.Fixable,
		MayBeDuplicate: r.MayBeDuplicate,
	}
	s.size += int64(len(data))
	return binary.Write(io.NewOffsetWriter(s.index, int64(r.Index)*slotSize), binary.LittleEndian, at)
}

func (s *spool) get(index int) (Row, error) {
	var at slot
	err := binary.Read(io.NewSectionReader(s.index, int64(index)*slotSize, slotSize), binary.LittleEndian, &at)
	if err != nil && !errors.Is(err, io.EOF) {
		return Row{}, err
	}
	if at.OutcomeSize == 0 {
		return Row{Index: index, Outcome: notReached}, nil
	}
	data := make([]byte, at.OutcomeSize+at.ErrorSize+at.ResponseSize)
	if _, err := s.data.ReadAt(data, at.Offset); err != nil {
		return Row{}, err
	}
	errorEnd := at.OutcomeSize + at.ErrorSize
	return Row{
		Index:          index,
		Outcome:        outcome.Outcome(data[:at.OutcomeSize]),
		Error:          string(data[at.OutcomeSize:errorEnd]),
		Response:       data[errorEnd:],
		Status:         int(at.Status),
		Copy:           int(at.Copy),
		Fixable:        at.Fixable,
		MayBeDuplicate: at.MayBeDuplicate,
	}, nil
}

func (s *spool) close() error { return errors.Join(s.data.Close(), s.index.Close()) }
