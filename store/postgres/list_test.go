package postgres

import (
	"fmt"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/oncehttp/oncehttp/internal/testonly/pgtest"
	"github.com/oncehttp/oncehttp/store"
)

// seedSQL adds size records, of which every nth is pending.
func seedSQL(size, nth int) string {
	return fmt.Sprintf(`INSERT INTO oncehttp.records
		SELECT lpad(to_hex(n), 32, '0')::uuid, n, NULL, now(), NULL, CASE WHEN n %% %d = 0 THEN 'pending' ELSE 'done' END, '', '', ''
		FROM generate_series(1, %d) n;`, nth, size)
}

func TestListingPendingRecordsVisitsNoOthersWhateverTheStatisticsSay(t *testing.T) {
	t.Parallel()
	const settle = `UPDATE oncehttp.records SET state = 'done' WHERE revision % 1000 <> 0`
	for name, script := range map[string]string{
		"none":              seedSQL(10_000, 1000),
		"fresh":             seedSQL(10_000, 1000) + `ANALYZE oncehttp.records`,
		"all were pending":  seedSQL(10_000, 1) + `ANALYZE oncehttp.records;` + settle,
		"half were pending": seedSQL(10_000, 2) + `ANALYZE oncehttp.records;` + settle,
	} {
		dsn := pgtest.DSN(t)
		s := open(t, dsn)
		admin(t, dsn, `ALTER TABLE oncehttp.records SET (autovacuum_enabled = off);`+script)
		var lines []string
		must(t, s.call(t.Context(), s.scanTimeout(), statement{
			"EXPLAIN " + listStateSQL, []any{s.holder, uuidOf(store.ID{}), int64(100), "pending"}, collect(&lines, pgx.RowTo[string]),
		}))
		if plan := strings.Join(lines, "\n"); !strings.Contains(plan, "records_pending") {
			t.Errorf("%s: the plan does not use the index of pending records:\n%s", name, plan)
		}
	}
}

// BenchmarkListPending lists ten pending records among many that are settled.
func BenchmarkListPending(b *testing.B) {
	for _, size := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint("records=", size), func(b *testing.B) {
			dsn := pgtest.DSN(b)
			s := open(b, dsn)
			admin(b, dsn, seedSQL(size, size/10))
			for b.Loop() {
				if recs, _, err := s.List(b.Context(), store.Pending, "", 100); len(recs) != 10 {
					b.Fatalf("%d records and error %v, want 10", len(recs), err)
				}
			}
		})
	}
}
