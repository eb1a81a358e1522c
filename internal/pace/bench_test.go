package pace_test

import (
	"runtime"
	"strconv"
	"testing"

	"github.com/oncehttp/oncehttp/internal/pace"
)

// BenchmarkFreeTurn is what each attempt pays while nothing has throttled.
func BenchmarkFreeTurn(b *testing.B) {
	b.ReportAllocs()
	p := pace.New()
	r := request("Bearer 0123456789abcdef0123456789abcdef", "POST /v1/deals")
	for b.Loop() {
		turn, _ := p.TryTake(r)
		turn.Done(created)
	}
}

// BenchmarkManyAccounts reports the heap that is left by 100,000 accounts, used once each.
func BenchmarkManyAccounts(b *testing.B) {
	var kept int64
	for b.Loop() {
		before := liveHeap()
		p := pace.New()
		for account := range 100_000 {
			turn, _ := p.TryTake(request(strconv.Itoa(account), "POST /v1/deals"))
			turn.Done(created)
		}
		kept = liveHeap() - before
		runtime.KeepAlive(p)
	}
	b.ReportMetric(float64(kept), "B-kept")
}

func liveHeap() int64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}
