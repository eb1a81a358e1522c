package main

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"os"
	"runtime"
	"sync"
)

// openFloor does the least that a client can do to have each request on disk before
// it is sent, and each outcome safe from a kill before it is returned. It keeps no
// index, so it could not recognise a repeat. It shares no code with the journal.
func openFloor(_ context.Context, t trial) (client, error) {
	log, err := newRingLog(t.Journal, 16<<20)
	if err != nil {
		return client{}, err
	}
	c := t.httpClient()
	send := func(ctx context.Context, name string, body []byte) error {
		if err := log.appendSynced(name, body); err != nil {
			return err
		}
		resp, err := t.post(ctx, c, name, body)
		if err != nil {
			return err
		}
		defer resp.Body.Close()
		answer, err := io.ReadAll(resp.Body)
		return errors.Join(err, checkAnswer(resp.StatusCode, int64(len(answer))), log.append(name, answer))
	}
	return client{send: send, close: log.file.Close}, nil
}

// A ringLog is a file of fixed size that starts again when it is full, so that a
// sync never has a new length or new blocks to record.
type ringLog struct {
	file *os.File
	size int64
	turn sync.Mutex // held while a batch is written and synced

	mu    sync.Mutex
	end   int64
	open  *logBatch // the batch that a request joins
	spare []byte    // the buffer of the last batch
}

type logBatch struct {
	records []byte
	synced  chan struct{}
	err     error
}

func newRingLog(path string, size int64) (*ringLog, error) {
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	// Blocks that were only reserved would cost a metadata write at their first use.
	// A page at a time keeps the kernel from caching them in larger units.
	page := make([]byte, 4096)
	for n := int64(0); n < size && err == nil; n += int64(len(page)) {
		_, err = file.Write(page)
	}
	if err = errors.Join(err, file.Sync()); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &ringLog{file: file, size: size}, nil
}

func appendRecord(buf []byte, name string, body []byte) []byte {
	buf = binary.AppendUvarint(buf, uint64(len(name)))
	buf = append(buf, name...)
	buf = binary.AppendUvarint(buf, uint64(len(body)))
	return append(buf, body...)
}

// append hands a record to the operating system. The next sync takes it along.
func (l *ringLog) append(name string, body []byte) error {
	return l.write(appendRecord(make([]byte, 0, 256), name, body))
}

func (l *ringLog) write(records []byte) error {
	l.mu.Lock()
	if l.end+int64(len(records)) > l.size {
		l.end = 0
	}
	at := l.end
	l.end += int64(len(records))
	l.mu.Unlock()
	_, err := l.file.WriteAt(records, at)
	return err
}

// appendSynced returns when the record is on disk. All who arrive during one sync
// share the next write and sync, which the first of them makes.
func (l *ringLog) appendSynced(name string, body []byte) error {
	l.mu.Lock()
	first := l.open == nil
	if first {
		l.open = &logBatch{records: l.spare, synced: make(chan struct{})}
		l.spare = nil
	}
	b := l.open
	b.records = appendRecord(b.records, name, body)
	l.mu.Unlock()
	if first {
		l.flush(b)
	}
	<-b.synced
	return b.err
}

func (l *ringLog) flush(b *logBatch) {
	defer close(b.synced)
	l.turn.Lock()
	defer l.turn.Unlock()
	// Callers who are ready to run go first, for as long as they join the batch.
	size := 0
	for !l.sealIfStill(b, &size) {
		runtime.Gosched()
	}
	b.err = errors.Join(l.write(b.records), syncData(l.file))
	l.mu.Lock()
	defer l.mu.Unlock()
	l.spare = b.records[:0]
}

// sealIfStill closes b to newcomers if it still has this size, and updates the size.
func (l *ringLog) sealIfStill(b *logBatch, size *int) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if *size != len(b.records) {
		*size = len(b.records)
		return false
	}
	l.open = nil
	return true
}
