package sqlite

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"os"
)

// The log is a header and then frames, each of which holds one page. Every frame
// repeats the header's salt, and continues a checksum that began with the header.
// SQLite reads up to the first frame that does not fit, and ignores the rest in
// silence. When the log starts over, it gets a new salt.
//
// https://sqlite.org/fileformat.html#the_write_ahead_log describes the log, and
// https://sqlite.org/walformat.html its index, the -shm file.

const (
	logMagic        = 0x377f0682 // or one more, if checksums are big-endian
	logHeaderSize   = 32
	frameHeaderSize = 24
	maxPageSize     = 65536
)

// A logEnd says how far one life of the log reaches.
type logEnd struct {
	Salt   [8]byte
	Frames uint32
}

// readLogEnd asks the log's index where the last commit ends. The index starts with
// two copies of its header, which differ while another process is writing them.
func readLogEnd(index *os.File) (end logEnd, known bool) {
	const size, framesAt, saltAt = 48, 16, 32
	var both [2 * size]byte
	if _, err := index.ReadAt(both[:], 0); err != nil || !bytes.Equal(both[:size], both[size:]) {
		return logEnd{}, false
	}
	return logEnd{
		Salt:   [8]byte(both[saltAt:]),
		Frames: binary.NativeEndian.Uint32(both[framesAt:]),
	}, true
}

func hasLogMagic(start []byte) bool { return binary.BigEndian.Uint32(start)&^1 == logMagic }

// A logReader reads a log by SQLite's rules.
type logReader struct {
	in       *bufio.Reader
	salt     [8]byte
	pageSize uint32
	order    binary.ByteOrder // of the words that are summed
	checksum [2]uint32        // of all that has been read
}

// newLogReader reads the log's header. It returns nil if there is no valid one, which
// SQLite takes for an empty log.
func newLogReader(f *os.File) (*logReader, error) {
	log := &logReader{in: bufio.NewReader(f), order: binary.LittleEndian}
	var h [logHeaderSize]byte
	if whole, err := log.fill(h[:]); !whole || !hasLogMagic(h[:]) {
		return nil, err
	}
	if binary.BigEndian.Uint32(h[:]) != logMagic {
		log.order = binary.BigEndian
	}
	log.pageSize = binary.BigEndian.Uint32(h[8:])
	log.salt = [8]byte(h[16:])
	log.addToChecksum(h[:24])
	if !log.checksumIs(h[24:]) || log.pageSize%minPageSize != 0 || log.pageSize > maxPageSize {
		return nil, nil
	}
	return log, nil
}

// hasFrames reports whether the log's first n frames are all there, and intact.
func (log *logReader) hasFrames(n uint32) (bool, error) {
	frame := make([]byte, frameHeaderSize+log.pageSize)
	for range n {
		if whole, err := log.fill(frame); !whole {
			return false, err
		}
		log.addToChecksum(frame[:8])
		log.addToChecksum(frame[frameHeaderSize:])
		if [8]byte(frame[8:]) != log.salt || !log.checksumIs(frame[16:]) {
			return false, nil
		}
	}
	return true, nil
}

// fill reports whether the log had enough bytes left for buf.
func (log *logReader) fill(buf []byte) (whole bool, err error) {
	_, err = io.ReadFull(log.in, buf)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return false, nil
	}
	return err == nil, err
}

func (log *logReader) addToChecksum(data []byte) {
	for i := 0; i < len(data); i += 8 {
		log.checksum[0] += log.order.Uint32(data[i:]) + log.checksum[1]
		log.checksum[1] += log.order.Uint32(data[i+4:]) + log.checksum[0]
	}
}

func (log *logReader) checksumIs(written []byte) bool {
	return log.checksum == [2]uint32{binary.BigEndian.Uint32(written), binary.BigEndian.Uint32(written[4:])}
}
