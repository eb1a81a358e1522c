package e2e

import (
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

// retryUpload sends size bytes twice, and returns the worker's peak resident MiB.
func (w *world) retryUpload(size int64, getBody bool) float64 {
	w.job.Upload = size
	w.job.GetBody = getBody
	w.Inject(oncehttptest.ErrorBeforeCommit)
	_, status, _ := strings.Cut(w.run(w.job), "VmHWM:")
	var kib float64
	_, err := fmt.Sscan(status, &kib)
	w.check(err)

	want := sha256.New()
	_, err = io.Copy(want, largeJSON(size))
	w.check(err)
	if got := w.Effects(); w.Requests() != 2 || len(got) != 1 || got[0].SHA256 != [32]byte(want.Sum(nil)) {
		w.t.Errorf("%d requests and %d effects, want 2 requests and the whole body once", w.Requests(), len(got))
	}
	info, _ := debug.ReadBuildInfo()
	racing := slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
	if kib >= 64<<10 && !racing {
		w.t.Errorf("the worker grew to %.0f MiB, want under 64", kib/1024)
	}
	return kib / 1024
}

func TestLargeUploadIsRetriedWithoutBeingHeld(t *testing.T) {
	eachProtocol(t, func(_ *testing.T, w *world) { w.retryUpload(80<<20, false) })
}

func BenchmarkGibibyteUpload(b *testing.B) {
	for _, http2 := range []bool{false, true} {
		for _, getBody := range []bool{false, true} {
			b.Run(fmt.Sprintf("http2=%t/GetBody=%t", http2, getBody), func(b *testing.B) {
				for b.Loop() {
					b.ReportMetric(newWorld(b, oncehttptest.Banked, http2).retryUpload(1<<30, getBody), "peak-MiB")
				}
			})
		}
	}
}

// openIn counts a process's open files in dir, named or not.
func openIn(pid int, dir string) (n int) {
	fds, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid))
	for _, fd := range fds {
		if target, _ := os.Readlink(fd); strings.HasPrefix(target, dir) {
			n++
		}
	}
	return n
}

func TestSpooledBodyIsGoneAfterAKillOrACall(t *testing.T) {
	eachProtocol(t, func(t *testing.T, w *world) {
		w.job.Upload = 2 << 20
		w.job.TempDir = t.TempDir()
		w.Inject(oncehttptest.Hang)
		p := w.start(w.job, 1)[0]
		w.await(p, func() bool { return w.Requests() == 1 })
		if n := openIn(p.Process.Pid, w.job.TempDir); n != 1 {
			t.Fatalf("the worker has %d temporary files, want 1", n)
		}
		w.kill(p)

		defer debug.SetGCPercent(debug.SetGCPercent(-1)) // or a finalizer could hide a leak
		journal, err := w.job.open(nil)
		w.check(err)
		defer journal.Close()
		client, err := w.job.client(journal, nil, 0)
		w.check(err)
		defer client.CloseIdleConnections()
		w.check(w.job.send(client, 0)) // sent
		w.check(w.job.send(client, 0)) // answered from the journal

		left, err := os.ReadDir(w.job.TempDir)
		w.check(err)
		if open := openIn(os.Getpid(), w.job.TempDir); len(left)+open > 0 {
			t.Errorf("%d temporary files are left, and %d are open", len(left), open)
		}
	})
}
