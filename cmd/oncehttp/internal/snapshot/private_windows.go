package snapshot

import (
	"crypto/rand"
	"os"
	"path/filepath"

	"golang.org/x/sys/windows"
)

// createPrivate leaves removal to the system, since an open file keeps its name.
func createPrivate() (*os.File, error) {
	path := filepath.Join(os.TempDir(), "oncehttp-"+rand.Text())
	return os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL|windows.O_FILE_FLAG_DELETE_ON_CLOSE, 0o600)
}
