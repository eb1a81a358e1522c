package interop

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// buildCommand builds the oncehttp command from its own module, and returns its path.
func buildCommand(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	build := exec.Command("go", "build", "-buildvcs=false", "-o", dir+string(filepath.Separator), "./cmd/oncehttp")
	build.Dir = filepath.Join("..", "..")
	build.Stderr = os.Stderr
	must(t, build.Run())
	path, err := exec.LookPath(filepath.Join(dir, "oncehttp"))
	must(t, err)
	return path
}
