package model

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/store/memory"
)

// A disk is what outlives a replica: the journal's records, its keys and its clock.
type disk struct {
	m      *model
	path   string        // of the SQLite file, if there is one
	memory *memory.Store // if there is none
	skew   time.Duration // the sum of the clock's jumps

	key        []byte   // nil while the journal is not encrypted
	formerKeys [][]byte // those that Rekey has yet to retire
	keysMade   int

	// operator is a handle that no replica uses, like the command's.
	operator *oncehttp.Journal
}

func newDisk(m *model) *disk {
	d := &disk{m: m, memory: memory.New()}
	if m.inFile {
		dir := rig.Must(os.MkdirTemp("", "oncehttp-model-"))
		m.t.Cleanup(func() { _ = os.RemoveAll(dir) })
		d.path = filepath.Join(dir, "ops.db")
	}
	if m.encrypted {
		d.newKey()
	}
	d.operator = rig.Must(d.open(d.key, nil))
	m.t.Cleanup(func() { _ = d.operator.Close() })
	return d
}

func (d *disk) now() time.Time { return time.Now().Add(d.skew) }

// newKey makes a key for the handles that are opened from now on.
func (d *disk) newKey() {
	if d.key != nil {
		d.formerKeys = append(d.formerKeys, d.key)
	}
	d.keysMade++
	d.key = fmt.Appendf(nil, "%032d", d.keysMade)
}

func (d *disk) open(key []byte, formerKeys [][]byte) (*oncehttp.Journal, error) {
	return d.openWith(key, formerKeys, new(atomic.Pointer[trouble]))
}

func (d *disk) openWith(key []byte, formerKeys [][]byte, next *atomic.Pointer[trouble]) (*oncehttp.Journal, error) {
	opts := []oncehttp.JournalOption{oncehttp.WithClock(d.now), oncehttp.WithRetention(math.MaxInt64)}
	if key != nil {
		opts = append(opts, oncehttp.WithEncryption(key))
	}
	if len(formerKeys) > 0 {
		opts = append(opts, oncehttp.WithFormerKeys(formerKeys...))
	}
	if d.path != "" {
		return oncehttp.OpenJournal(d.path, opts...)
	}
	return oncehttp.NewJournal(watchedStore{Store: d.memory.Handle(), disk: d, trouble: next}, opts...)
}

func (d *disk) wantNoSecretInFiles() {
	if d.path == "" {
		return
	}
	for _, path := range []string{d.path, d.path + "-wal"} {
		data, _ := os.ReadFile(path) // The log comes and goes.
		d.wantNoSecret(filepath.Base(path), data)
	}
}

func (d *disk) wantNoSecret(where string, data []byte) {
	for _, prefix := range []string{tokenPrefix, secretPrefix} {
		if at := bytes.Index(data, []byte(prefix)); at >= 0 {
			d.m.t.Errorf("%s holds %.40q, want no secret", where, data[at:])
		}
	}
}
