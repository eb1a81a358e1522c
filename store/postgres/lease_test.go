package postgres

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/oncehttp/oncehttp/internal/testonly/pgtest"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/store"
)

// envHolderDSN turns the test binary into a replica that holds one record.
const envHolderDSN = "ONCEHTTP_TEST_HOLDER_DSN"

var childRecord = store.Record{ID: store.ID{1}, Revision: 1, State: store.Pending, Held: true, Tag: testTag}

func holdUntilKilled(dsn string) int {
	s, err := Open(context.Background(), dsn)
	if err == nil {
		err = s.Put(context.Background(), childRecord, 0)
	}
	fmt.Println(err)
	_, _ = io.Copy(io.Discard, os.Stdin) // ends with the parent
	return 1
}

func TestAKilledReplicasRecordIsFoundWithin15Seconds(t *testing.T) {
	t.Parallel()
	dsn := pgtest.DSN(t)
	child := exec.CommandContext(t.Context(), os.Args[0])
	child.Env = append(os.Environ(), envHolderDSN+"="+dsn)
	stdin, err := child.StdinPipe()
	must(t, err)
	defer stdin.Close()
	stdout, err := child.StdoutPipe()
	must(t, err)
	must(t, child.Start())
	if line, _ := bufio.NewReader(stdout).ReadString('\n'); line != "<nil>\n" {
		t.Fatalf("the child's error is %q, want none", line)
	}
	wantFound(t, open(t, dsn))

	must(t, child.Process.Kill())
	killed := time.Now()
	_ = child.Wait()
	s := open(t, dsn, WithLease(defaultLease))
	wantFound(t, s, childRecord)
	if took := time.Since(killed); took < defaultLease/2 || took > 15*time.Second {
		t.Errorf("the record came free after %v, want about %v", took, defaultLease)
	}
	must(t, s.Put(t.Context(), revised(childRecord, true), childRecord.Revision))
}

func TestARestartRobsNobodyAndLosesNothing(t *testing.T) {
	t.Parallel()
	cluster := pgtest.StartCluster(t)
	admin(t, cluster.DSN, `ALTER ROLE postgres SET synchronous_commit = off`)
	holder, link := openOnLink(t, cluster.DSN)
	other := open(t, cluster.DSN)
	rec, settled := hold(t, holder), hold(t, holder)
	must(t, holder.Put(t.Context(), revised(settled, false), settled.Revision))

	cluster.Stop()
	link.down.Store(true)
	during := heldRecord()
	result := make(chan error, 1)
	go func() { result <- other.Put(t.Context(), during, 0) }()
	time.Sleep(testLease * 5 / 4)
	cluster.Start()

	// The holder is the last to come back.
	time.AfterFunc(testLease/4, func() { link.down.Store(false) })
	wantHeldFor(t, open(t, cluster.DSN), rec.ID, testLease*5/4)
	must(t, <-result)
	rig.Equal(t, "Held, of the record taken during the restart", get(t, holder, during.ID).Held, true)
	rig.Equal(t, "Held, of the record let go before it", get(t, other, settled.ID).Held, false)
}

func TestAfterABackendsCrashAHolderHasItsWholeLease(t *testing.T) {
	t.Parallel()
	cluster := pgtest.StartCluster(t)
	holder, holderLink := openOnLink(t, cluster.DSN)
	other, otherLink := openOnLink(t, cluster.DSN)
	rec := hold(t, holder)
	holderLink.down.Store(true)
	otherLink.down.Store(true)
	time.Sleep(testLease)
	cluster.CrashBackend()

	back := time.Now()
	otherLink.down.Store(false)
	open(t, cluster.DSN) // a newcomer, who saw no crash, judges too
	awaitFree(t, other, rec.ID)
	if had := time.Since(back); had < testLease {
		t.Errorf("the holder had %v to come back, want %v", had, testLease)
	}
}

func TestAnOutageWithoutARestartRobsNobody(t *testing.T) {
	t.Parallel()
	dsn := pgtest.DSN(t)
	holder, holderLink := openOnLink(t, dsn)
	other, otherLink := openOnLink(t, dsn)
	rec := hold(t, holder)
	time.Sleep(testLease / 2) // long enough for other to be a judge

	holderLink.silent.Store(true)
	otherLink.down.Store(true)
	time.Sleep(testLease * 5 / 4)
	otherLink.down.Store(false)
	newcomer := open(t, dsn)
	holderLink.silent.Store(false) // its heartbeat has yet to time out
	wantHeldFor(t, newcomer, rec.ID, testLease)
	wantFound(t, other)
}

func TestASaturatedPoolCostsNoLease(t *testing.T) {
	t.Parallel()
	dsn := pgtest.DSN(t)
	holder, pool := openOnPool(t, dsn, func(cfg *pgxpool.Config) { cfg.MaxConns = 1 })
	rec := hold(t, holder)
	conn, err := pool.Acquire(t.Context())
	must(t, err)
	defer conn.Release()

	other := open(t, dsn)
	wantHeldFor(t, other, rec.ID, testLease*3/2)
	must(t, holder.Close())
	wantFound(t, other, rec)
}

func TestFindWaitsForASilentHolderToLetGo(t *testing.T) {
	t.Parallel()
	dsn := pgtest.DSN(t)
	holder, link := openOnLink(t, dsn, WithLease(time.Hour))
	other := open(t, dsn)
	rec := hold(t, holder)
	link.down.Store(true)

	free := revised(rec, false)
	result := make(chan error, 1)
	time.AfterFunc(time.Second, func() { result <- other.Put(t.Context(), free, rec.Revision) })
	wantFound(t, other, free)
	must(t, <-result)
}

func TestAHolderThatWasCutOffKeepsWhatNobodyTook(t *testing.T) {
	t.Parallel()
	dsn := pgtest.DSN(t)
	holder, link := openOnLink(t, dsn)
	other := open(t, dsn)
	kept, taken := hold(t, holder), hold(t, holder)
	link.down.Store(true)
	awaitFree(t, other, taken.ID)
	must(t, other.Put(t.Context(), revised(taken, true), taken.Revision))

	link.down.Store(false)
	wantErr(t, holder.Put(t.Context(), revised(taken, true), taken.Revision), store.ErrStale)
	wantHeldFor(t, other, kept.ID, testLease/10)
}

func TestAHeldPutRenewsALapsedLease(t *testing.T) {
	t.Parallel()
	dsn := pgtest.DSN(t)
	holder, other := open(t, dsn), open(t, dsn)
	holder.beatPool.Close()
	admin(t, dsn, `DELETE FROM oncehttp.holders`)
	wantHeldFor(t, other, hold(t, holder).ID, testLease/10)
}
