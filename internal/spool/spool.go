// Package spool turns a request body that can be read once into one that can be
// read again, with the same bytes, in bounded memory.
package spool

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"net/http"
	"os"
	"reflect"
	"slices"
	"sync"
)

// ErrTooLarge is returned for a body above Limits.Max.
var ErrTooLarge = errors.New("the body is too large")

// ErrChanged is returned by a reader when GetBody gives other bytes than the body had.
var ErrChanged = errors.New("the body changed while it was being sent")

// Limits say where a body is kept.
type Limits struct {
	Memory int64  // the largest that is held in memory
	Max    int64  // the largest that is read at all
	Dir    string // for temporary files; empty: the system's
}

// A Body is in memory, in a temporary file, or behind its request's GetBody.
// The zero value is empty.
type Body struct {
	size    int64
	data    []byte
	file    *os.File
	getBody func() (io.ReadCloser, error)
	crc     uint32 // of what getBody must give
}

// Of returns a body that holds data.
func Of(data []byte) Body { return Body{size: int64(len(data)), data: data} }

// nopCloser is the type that http.NewRequest gives bytes and strings. Its Close does nothing.
var nopCloser = reflect.TypeOf(io.NopCloser(new(bytes.Reader)))

// Read consumes and closes req.Body.
func Read(req *http.Request, limits Limits) (Body, error) {
	if req.Body == nil || req.Body == http.NoBody {
		return Body{}, nil
	}
	mayBlock := req.Context().Done() != nil && reflect.TypeOf(req.Body) != nopCloser
	if !mayBlock {
		defer req.Body.Close()
	} else {
		// It may be a pipe, and only closing it ends a blocked read.
		closeBody := sync.OnceFunc(func() { _ = req.Body.Close() })
		defer closeBody()
		defer context.AfterFunc(req.Context(), closeBody)()
	}

	if req.ContentLength > limits.Max {
		return Body{}, ErrTooLarge
	}
	b, err := read(req, limits)
	switch {
	case req.Context().Err() != nil && (mayBlock || err != nil):
		// A pipe that was closed for that reason may have passed for the body's end.
		err = req.Context().Err()
	case err != nil:
		err = fmt.Errorf("reading the body: %w", err)
	case b.size > limits.Max:
		err = ErrTooLarge
	case req.ContentLength > 0 && req.ContentLength != b.size:
		err = fmt.Errorf("ContentLength is %d but the body has %d bytes", req.ContentLength, b.size)
	}
	if err != nil {
		b.Close()
		return Body{}, err
	}
	return b, nil
}

func read(req *http.Request, limits Limits) (b Body, err error) {
	inMemory := min(limits.Memory, limits.Max)
	head, err := ReadUpTo(req.Body, req.ContentLength, inMemory)
	if err != nil || int64(len(head)) <= inMemory {
		return Of(head), err
	}
	rest := io.LimitReader(cancellable{req.Context(), req.Body}, limits.Max-inMemory)
	all := io.MultiReader(bytes.NewReader(head), rest)
	if req.GetBody != nil {
		crc := crc32.NewIEEE()
		b.size, err = io.Copy(crc, all)
		b.getBody = req.GetBody
		b.crc = crc.Sum32()
		return b, err
	}
	b.file, err = TempFile(limits.Dir)
	if err != nil {
		return b, err
	}
	b.size, err = io.Copy(b.file, all)
	return b, err
}

// ReadUpTo reads r to its end, or until it has one byte more than limit. The
// expected size, if positive, saves growing the buffer.
func ReadUpTo(r io.Reader, expected, limit int64) ([]byte, error) {
	if expected <= 0 {
		expected = 511
	}
	buf := make([]byte, 0, min(expected, limit)+1)
	for int64(len(buf)) <= limit {
		buf = slices.Grow(buf, 1)
		// The one is added last, since the limit may be the largest integer.
		end := min(int64(cap(buf))-1, limit) + 1
		n, err := r.Read(buf[len(buf):end])
		buf = buf[:len(buf)+n]
		if err == io.EOF {
			break
		}
		if err != nil {
			return buf, err
		}
	}
	return buf, nil
}

type cancellable struct {
	ctx context.Context
	r   io.Reader
}

func (c cancellable) Read(p []byte) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}
	return c.r.Read(p)
}

// Size returns the body's length in bytes.
func (b Body) Size() int64 { return b.size }

// Bytes returns the body if it is in memory.
func (b Body) Bytes() ([]byte, bool) { return b.data, b.file == nil && b.getBody == nil }

// Open returns a new reader at the start of the body.
func (b Body) Open() (io.ReadCloser, error) {
	switch {
	case b.size == 0:
		return http.NoBody, nil
	case b.file != nil:
		return io.NopCloser(io.NewSectionReader(b.file, 0, b.size)), nil
	case b.getBody != nil:
		r, err := b.getBody()
		if err != nil {
			return nil, fmt.Errorf("GetBody: %w", err)
		}
		return &verifier{ReadCloser: r, left: b.size, want: b.crc}, nil
	}
	// net/http knows that a reader of this very type is in memory, and sends it with the header.
	return io.NopCloser(bytes.NewReader(b.data)), nil
}

// Reader returns a response's body that holds data.
func Reader(data []byte) io.ReadCloser {
	if len(data) == 0 {
		return http.NoBody
	}
	return io.NopCloser(bytes.NewReader(data))
}

// Failing returns a body whose reads fail with err.
func Failing(err error) io.ReadCloser {
	r, w := io.Pipe()
	w.CloseWithError(err)
	return r
}

// Close frees the temporary file, if there is one. Its readers then fail.
func (b Body) Close() {
	if b.file != nil {
		// Nothing in the file is needed any more, so an error does not matter.
		_ = b.file.Close()
	}
}

// A verifier withholds the last bytes of a body that has changed, so that no
// server receives it whole.
type verifier struct {
	io.ReadCloser
	left int64  // the bytes that are still to come
	crc  uint32 // of those read so far
	want uint32
}

func (v *verifier) Read(p []byte) (int, error) {
	n, err := v.ReadCloser.Read(p)
	v.left -= int64(n)
	v.crc = crc32.Update(v.crc, crc32.IEEETable, p[:n])
	longer := v.left < 0
	shorter := v.left > 0 && err == io.EOF
	altered := v.left == 0 && v.crc != v.want
	if longer || shorter || altered {
		return 0, ErrChanged
	}
	return n, err
}
