package postgres

import (
	"context"

	"github.com/jackc/pgx/v5/pgxpool"
)

// Each handle has a row in holders, which its heartbeats keep fresh. Its records are held
// for as long as that row exists. With each heartbeat, a handle also acts as a judge of
// the others, and deletes the rows of those that have been silent for a lease.

// restartSQL is when the server last started. After a backend's crash it starts over
// under the same postmaster, and only the reset of its statistics shows that.
const restartSQL = `(SELECT greatest(pg_postmaster_start_time(), stats_reset) FROM pg_catalog.pg_stat_archiver)`

// unsteadySQL makes any restart count as a gap in the heartbeats of holder $1, however
// short it was. The holder is steady again from this heartbeat, its first since then,
// because only now is it certain that the server's recovery has ended.
const unsteadySQL = `UPDATE {schema}.holders SET steady_since = now() WHERE id = $1 AND steady_since < ` + restartSQL

// reapSQL declares holders dead, by deleting their rows, on behalf of holder $1.
//
// Silence alone proves nothing: the database may have been out of reach. So the
// judge must itself have been heard, without a gap, for the last half lease, or for
// a whole one if the server has restarted since the holder was last heard.
const reapSQL = `DELETE FROM {schema}.holders WHERE id = ANY (ARRAY(
	SELECT h.id FROM {schema}.holders h, {schema}.holders judge
	WHERE judge.id = $1
		AND now() - h.last_beat > greatest(h.lease, judge.lease)
		AND now() - judge.steady_since > greatest(h.lease, judge.lease) / CASE WHEN h.last_beat < ` + restartSQL + ` THEN 1 ELSE 2 END
	FOR UPDATE OF h SKIP LOCKED))`

// newBeatPool returns the pool for heartbeats, with the settings of the main one. It
// needs one connection. The room for more is for those that hang while connecting.
func newBeatPool(ctx context.Context, like *pgxpool.Config, cfg config) (*pgxpool.Pool, error) {
	like.MinConns = 0
	like.MinIdleConns = 0
	like.MaxConns = 8
	like.ConnConfig.ConnectTimeout = min(cfg.lease, cfg.attemptTimeout())
	// A heartbeat is its own test of the connection.
	like.ShouldPing = func(context.Context, pgxpool.ShouldPingParams) bool { return false }
	return pgxpool.NewWithConfig(ctx, like)
}

// keepAlive sends heartbeats until Close. A failure's remedy is the next round.
//
// Close does not cancel a round: a cancelled heartbeat could still land after
// the row was deleted, and bring it back.
func (s *Store) keepAlive() {
	for sleep(s.life, s.beatInterval()) {
		ctx, cancel := context.WithTimeout(context.Background(), s.beatTimeout())
		_ = s.beat(ctx)
		cancel()
		s.freeOrphans()
	}
}

// beat renews this handle's lease and ends those that have lapsed. It needs no
// flush: after a crash every holder gets time to renew.
func (s *Store) beat(ctx context.Context) error {
	return s.exec(ctx, s.beatPool, s.attemptTimeout(), unflushed,
		statement{sql: `SELECT {schema}.renew($1, $2)`, args: []any{s.holder, s.lease}},
		statement{sql: unsteadySQL, args: []any{s.holder}},
		statement{sql: reapSQL, args: []any{s.holder}})
}

// resign frees every record of this handle.
func (s *Store) resign() error {
	ctx, cancel := context.WithTimeoutCause(context.Background(), s.beatTimeout()*2, errTimeout)
	defer cancel()
	leave := statement{sql: `DELETE FROM {schema}.holders WHERE id = $1`, args: []any{s.holder}}
	err := retry(ctx, func() error {
		return s.exec(ctx, s.beatPool, s.attemptTimeout(), flushed, leave)
	})
	return wrap("Close: the records stay held until the lease lapses", err)
}
