package main

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oncehttp/oncehttp/oncehttptest"
)

// BenchmarkSend runs the binary on a new journal, and reports its time and peak
// memory. The server only counts, so that the figures are the command's.
//
//	go test ./cmd/oncehttp -run '^$' -bench Send -benchtime 1x -timeout 1h
func BenchmarkSend(b *testing.B) {
	for _, n := range []int{100_000, 1_000_000} {
		b.Run(strconv.Itoa(n), func(b *testing.B) {
			var effects atomic.Int64
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				_, _ = io.Copy(io.Discard, r.Body)
				w.WriteHeader(http.StatusCreated)
				fmt.Fprintf(w, `{"id":"res_%d"}`, effects.Add(1))
			}))
			defer server.Close()
			u := newUser(b, oncehttptest.Generic)
			u.write("deals.csv", deals(n))

			var peak float64
			for b.Loop() {
				effects.Store(0)
				p := u.command(u.sendArgs("--url", server.URL, "--number", "amount", "--concurrency", "32", "--journal", b.TempDir()+"/ops.db")...)
				p.Stdout = nil
				peak = max(peak, watchMemory(p.start().Process.Pid))
				p.wait().want(exitDone, fmt.Sprintf(": %d created", n))
				wantEqual(b, effects.Load(), int64(n))
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(b.Elapsed().Seconds()/float64(b.N), "s/run")
			b.ReportMetric(peak, "peak-MiB")
			if peak == 0 || peak >= 150 {
				b.Errorf("the peak was %.0f MiB, want under 150", peak)
			}
		})
	}
}

// watchMemory returns a process's peak resident size in MiB, once it has ended.
// It reads VmHWM because a child's ru_maxrss can start at its parent's.
func watchMemory(pid int) (peak float64) {
	for ; ; time.Sleep(20 * time.Millisecond) {
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
		_, rest, _ := strings.Cut(string(status), "VmHWM:")
		var kib float64
		if _, err := fmt.Sscan(rest, &kib); err != nil {
			return peak
		}
		peak = kib / 1024
	}
}
