package postgres

import (
	"context"
	"crypto/rand"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/oncehttp/oncehttp/internal/testonly/pgtest"
	"github.com/oncehttp/oncehttp/internal/testonly/rig"
	"github.com/oncehttp/oncehttp/store"
)

func TestManyReplicasMayStartTogether(t *testing.T) {
	t.Parallel()
	direct := pgtest.DSN(t)
	conn := admin(t, direct, "")
	for schema, dsn := range map[string]string{"direct": direct, "pooled": pgtest.StartPooler(t, direct)} {
		var wg sync.WaitGroup
		for range 12 {
			wg.Go(func() {
				s, err := Open(t.Context(), dsn, WithSchema(schema))
				if err != nil {
					t.Error(err)
					return
				}
				defer s.Close()
				if err := s.Put(t.Context(), heldRecord(), 0); err != nil {
					t.Error(err)
				}
			})
		}
		wg.Wait()
		for table, want := range map[string]int{"oncehttp_version": 1, "records": 12, "holders": 0} {
			if got := queryValue[int](t, conn, "SELECT count(*) FROM "+schema+"."+table); got != want {
				t.Errorf("%s.%s has %d rows, want %d", schema, table, got, want)
			}
		}
	}
}

func TestANewerSchemaIsRefused(t *testing.T) {
	t.Parallel()
	dsn := pgtest.DSN(t)
	open(t, dsn)
	admin(t, dsn, `UPDATE oncehttp.oncehttp_version SET version = 2`)
	_, err := Open(t.Context(), dsn)
	want := `postgres: open schema "oncehttp": it is at version 2 and this program knows only version 1: upgrade oncehttp`
	if err == nil || err.Error() != want {
		t.Fatalf("error %v, want %s", err, want)
	}
}

func TestAnotherProgramsTablesAreLeftAlone(t *testing.T) {
	t.Parallel()
	dsn := pgtest.DSN(t)
	conn := admin(t, dsn, `CREATE TABLE public.pins (n integer)`)
	_, err := Open(t.Context(), dsn, WithSchema("public"))
	if err == nil || !strings.Contains(err.Error(), `"pins" already exists`) {
		t.Fatalf("error %v, want one that names the table", err)
	}
	if n := queryValue[int](t, conn, `SELECT count(*) FROM pg_tables WHERE schemaname = 'public'`); n != 1 {
		t.Fatalf("the schema has %d tables, want 1", n)
	}
}

func TestOperatorsFindLabelsUnderTheExactSchemaName(t *testing.T) {
	t.Parallel()
	dsn := pgtest.DSN(t)
	const schema = `Pay "roll"; it's $$ {schema}.注文`
	rec := heldRecord()
	rec.Name = "batch-42"
	rec.Key = "key-42"
	must(t, open(t, dsn, WithSchema(schema)).Put(t.Context(), rec, 0))
	got := queryValue[string](t, admin(t, dsn, ""),
		`SELECT concat_ws(' ', name, key, state) FROM `+pgx.Identifier{schema, "records"}.Sanitize())
	rig.Equal(t, "the row", got, "batch-42 key-42 pending")
}

// The grants are those of the manual.
func TestFewRightsAreEnough(t *testing.T) {
	t.Parallel()
	dsn := pgtest.DSN(t)
	role := "oncehttp_test_" + strings.ToLower(rand.Text())
	conn := admin(t, dsn, "CREATE ROLE "+role+"; CREATE SCHEMA given AUTHORIZATION "+role)
	t.Cleanup(func() {
		_, err := conn.Exec(context.Background(), "DROP OWNED BY "+role+"; DROP ROLE "+role)
		must(t, err)
	})
	asRole := func(cfg *pgxpool.Config) { cfg.ConnConfig.RuntimeParams["role"] = role }

	must(t, open(t, dsn).Close())
	admin(t, dsn, strings.ReplaceAll(`
		GRANT USAGE ON SCHEMA oncehttp TO app;
		GRANT SELECT ON oncehttp.oncehttp_version TO app;
		GRANT SELECT, INSERT ON oncehttp.pins TO app;
		GRANT SELECT, INSERT, UPDATE, DELETE ON oncehttp.records, oncehttp.holders TO app;
		GRANT EXECUTE ON ALL FUNCTIONS IN SCHEMA oncehttp TO app;`, "TO app", "TO "+role))

	for _, schema := range []string{"oncehttp", "given"} {
		s, pool := openOnPool(t, dsn, asRole, WithSchema(schema))
		rec := hold(t, s)
		wantFound(t, s)
		must(t, s.Delete(t.Context(), rec.ID, rec.Revision))
		_, err := s.Pin(t.Context(), "salt", []byte{1})
		must(t, err)
		_, err = s.Prune(t.Context(), time.Now(), 1)
		must(t, err)
		must(t, s.Close())

		_, err = New(t.Context(), pool, WithSchema("absent"))
		rig.ErrorContains(t, "creating a schema without the right", err, "permission denied")
	}
}

func TestVersion1AlwaysOpens(t *testing.T) {
	t.Parallel()
	dsn := pgtest.DSN(t)
	fixture, err := os.ReadFile("testdata/v1.sql")
	must(t, err)
	admin(t, dsn, string(fixture))
	s := open(t, dsn)

	want := store.Record{
		ID: store.ID{15: 1}, Revision: 11, State: store.Pending, Tag: testTag,
		Updated: time.Date(2026, 1, 2, 3, 4, 5, 678901000, time.UTC),
		Name:    "batch-1", Key: "key-1", Data: []byte("request"),
	}
	wantFound(t, s, want) // once its holder, long gone, has had time to speak up
	got := get(t, s, want.ID)
	got.Updated = got.Updated.UTC()
	rig.DeepEqual(t, "Get", got, want)
	must(t, s.Put(t.Context(), revised(want, true), want.Revision))
	hold(t, s)
	if salt, err := s.Pin(t.Context(), "salt", []byte("new")); err != nil || string(salt) != "old" {
		t.Errorf("Pin = %q, %v; want old", salt, err)
	}
	if n, err := s.Prune(t.Context(), time.Now(), 10); err != nil || n != 1 {
		t.Errorf("Prune = %d, %v; want 1", n, err)
	}
}

func TestQueriesDoNotScanTheTable(t *testing.T) {
	t.Parallel()
	dsn := pgtest.DSN(t)
	s := open(t, dsn)
	admin(t, dsn, `INSERT INTO oncehttp.records
		SELECT md5(n::text)::uuid, n, NULL, now() - n * interval '1 minute',
			CASE WHEN n % 500 = 0 THEN md5(n::text)::uuid END,
			CASE WHEN n % 500 = 0 THEN 'pending' ELSE 'done' END, '', '', ''
		FROM generate_series(1, 20000) n;
		ANALYZE oncehttp.records`)

	for _, query := range []struct {
		index, sql string
		args       []any
	}{
		{"records_pkey", getSQL, []any{uuidOf(testTag)}},
		{"records_pkey", listSQL, []any{uuidOf(store.ID{}), int64(100)}},
		{"records_pending", listStateSQL, []any{uuidOf(store.ID{}), int64(100), "pending"}},
		{"records_tagged", findSQL, []any{uuidOf(testTag)}},
		{"records_tagged", rivalsSQL, []any{uuidOf(testTag)}},
		{"records_settled", pruneSQL, []any{time.Now().Add(-time.Hour), int64(1000)}},
	} {
		var lines []string
		must(t, s.call(t.Context(), time.Minute,
			statement{"EXPLAIN " + query.sql, append([]any{s.holder}, query.args...), collect(&lines, pgx.RowTo[string])}))
		if plan := strings.Join(lines, "\n"); !strings.Contains(plan, query.index) || strings.Contains(plan, "Seq Scan on records") {
			t.Errorf("%s\ndoes not rely on %s:\n%s", query.sql, query.index, plan)
		}
	}
}
