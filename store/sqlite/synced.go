package sqlite

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// A syncedNote is a small file that says how far the log was last synced.
//
// A power cut may spoil the end of the log, where no request relies on it yet. SQLite
// cannot tell that from damage further up, and drops the rest of the log either way.
// The note tells the two apart. It is written only after a sync, so whichever version
// of it survives is true, and the note itself needs no sync. Handles share one note.
//
// A journal works without its note, so failures to keep it are not reported.
type syncedNote struct {
	file *os.File // nil if it could not be opened
}

// syncedNotePath is in the holders' folder, under a name that no holder has.
func syncedNotePath(journal string) string {
	return filepath.Join(journal+holdersSuffix, "synced")
}

func openSyncedNote(journal string) *syncedNote {
	path := syncedNotePath(journal)
	file, err := createLikeFolder(path)
	if errors.Is(err, fs.ErrExist) {
		file, _ = os.OpenFile(path, os.O_WRONLY|noFollow, 0)
	}
	return &syncedNote{file}
}

func (n *syncedNote) write(end logEnd) {
	if n.file != nil {
		_, _ = n.file.WriteAt(binary.BigEndian.AppendUint32(end.Salt[:], end.Frames), 0)
	}
}

func (n *syncedNote) close() {
	if n != nil && n.file != nil {
		_ = n.file.Close()
	}
}

// readSyncedNote returns what the journal's note says, if there is one.
func readSyncedNote(journal string) (end logEnd, known bool) {
	file, err := os.Open(syncedNotePath(journal))
	if err != nil {
		return logEnd{}, false
	}
	defer file.Close()
	err = binary.Read(file, binary.BigEndian, &end)
	return end, err == nil
}
