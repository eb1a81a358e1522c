package interop

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver/riverpgxv5"
	"github.com/riverqueue/river/rivermigrate"
	"github.com/riverqueue/river/rivertype"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/internal/testonly/pgtest"
	"github.com/oncehttp/oncehttp/oncehttptest"
	"github.com/oncehttp/oncehttp/store/postgres"
)

type charge struct {
	Amount int `json:"amount"`
}

func (charge) Kind() string { return "charge" }

// placeOrder commits an order and the job that charges for it, or neither.
func placeOrder(ctx context.Context, db *pgxpool.Pool, queue *river.Client[pgx.Tx], id, amount int) error {
	return pgx.BeginFunc(ctx, db, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, "INSERT INTO orders VALUES ($1, $2)", id, amount); err != nil {
			return err
		}
		_, err := queue.InsertTx(ctx, tx, charge{amount}, nil)
		return err
	})
}

type charger struct {
	river.WorkerDefaults[charge]
	client *http.Client
	url    string
}

func (w *charger) Work(ctx context.Context, job *river.Job[charge]) error {
	ctx, result := oncehttp.Track(oncehttp.WithOperation(ctx, fmt.Sprint("job-", job.ID)))
	err := w.charge(ctx, job.Args)
	if !result().Done {
		return errors.Join(errors.New("not charged yet"), err)
	}
	return nil
}

func (w *charger) charge(ctx context.Context, c charge) error {
	body, err := json.Marshal(c)
	if err != nil {
		return err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, w.url, bytes.NewReader(body))
	if err != nil {
		return err
	}
	req.Header.Set("Content-Type", "application/json")
	resp, err := w.client.Do(req)
	if err != nil {
		return err
	}
	return resp.Body.Close()
}

// A replica is one copy of a service whose rows, jobs and journal share a database.
type replica struct {
	db      *pgxpool.Pool
	journal *oncehttp.Journal
	queue   *river.Client[pgx.Tx]
}

// openReplica leaves retries to River. A replica that is to be killed does not lead,
// since its successor would have to wait out its term.
func openReplica(ctx context.Context, dsn, url string, leads bool) (s replica, err error) {
	s.db, err = pgxpool.New(ctx, dsn)
	if err != nil {
		return s, err
	}
	records, err := postgres.Open(ctx, dsn, postgres.WithLease(time.Second))
	if err != nil {
		return s, err
	}
	s.journal, err = oncehttp.NewJournal(records)
	if err != nil {
		return s, err
	}
	client, err := oncehttp.NewClient(oncehttp.Config{Journal: s.journal, Retry: noRetries})
	if err != nil {
		return s, err
	}
	workers := river.NewWorkers()
	river.AddWorker(workers, &charger{client: client, url: url})
	s.queue, err = river.NewClient(riverpgxv5.New(s.db), &river.Config{
		Logger:                 slog.New(slog.DiscardHandler),
		Workers:                workers,
		LeaderElectionDisabled: !leads,
		FetchCooldown:          time.Millisecond,
		FetchPollInterval:      20 * time.Millisecond,
		Queues:                 map[string]river.QueueConfig{river.QueueDefault: {MaxWorkers: 1}},
	})
	return s, err
}

const dsnVariable = "INTEROP_DSN"

// riverJob works the queue until it is killed.
func riverJob(ctx context.Context, _ *oncehttp.Journal, url string) (string, error) {
	s, err := openReplica(ctx, os.Getenv(dsnVariable), url, false)
	if err != nil {
		return "", err
	}
	if err := s.queue.Start(ctx); err != nil {
		return "", err
	}
	<-s.queue.Stopped()
	return "", nil
}

// newReplica makes the tables. An order's ID is checked at the commit, so that a
// transaction can fail after its job has been inserted.
func newReplica(t *testing.T, dsn, url string) replica {
	s, err := openReplica(t.Context(), dsn, url, true)
	must(t, err)
	t.Cleanup(func() {
		must(t, errors.Join(s.queue.Stop(context.Background()), s.journal.Close()))
		s.db.Close()
	})
	migrator, err := rivermigrate.New(riverpgxv5.New(s.db), &rivermigrate.Config{Logger: slog.New(slog.DiscardHandler)})
	must(t, err)
	_, err = migrator.Migrate(t.Context(), rivermigrate.DirectionUp, nil)
	must(t, err)
	_, err = s.db.Exec(t.Context(), "CREATE TABLE orders (id int UNIQUE DEFERRABLE INITIALLY DEFERRED, amount int)")
	must(t, err)
	return s
}

// work runs the queue until every job is complete, cutting River's waits short.
func (s replica) work(t *testing.T) []*rivertype.JobRow {
	t.Helper()
	must(t, s.queue.Start(context.Background()))
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	for ; ; time.Sleep(20 * time.Millisecond) {
		list, err := s.queue.JobList(ctx, river.NewJobListParams())
		must(t, err)
		unfinished := 0
		for _, job := range list.Jobs {
			if job.State != rivertype.JobStateCompleted {
				unfinished++
			}
		}
		if unfinished == 0 {
			return list.Jobs
		}
		_, err = s.db.Exec(ctx, "UPDATE river_job SET state = 'available', scheduled_at = now() WHERE state IN ('retryable', 'available')")
		must(t, err)
	}
}

// checkCharged checks that the only job took so many runs, and made the only effect.
func (s replica) checkCharged(t *testing.T, api *oncehttptest.API, jobs []*rivertype.JobRow, runs int) {
	t.Helper()
	if len(jobs) != 1 {
		t.Fatalf("%d jobs, want 1", len(jobs))
	}
	op := soleOperation(t, s.journal)
	effect := soleEffect(t, api)
	equal(t, "runs of the job", jobs[0].Attempt, runs)
	equal(t, "requests", api.Requests(), runs)
	equal(t, "name", op.Name, fmt.Sprint("job-", jobs[0].ID))
	equal(t, "state", op.State, oncehttp.Done)
	equal(t, "the server's key", effect.Key, op.Key)
	equal(t, "the charge", string(effect.Body), order)
}

func TestRiverSendsNothingForARollback(t *testing.T) {
	t.Parallel()
	srv := newSandbox(t)
	s := newReplica(t, pgtest.DSN(t), srv.URL)
	must(t, s.queue.Start(context.Background()))
	must(t, placeOrder(t.Context(), s.db, s.queue, 7, 100))
	if err := placeOrder(t.Context(), s.db, s.queue, 7, 999); err == nil {
		t.Fatal("a second order 7 was committed")
	}
	s.checkCharged(t, srv.API, s.work(t), 1)

	var inserted, orders int
	must(t, s.db.QueryRow(t.Context(), "SELECT last_value, (SELECT count(*) FROM orders) FROM river_job_id_seq").Scan(&inserted, &orders))
	equal(t, "jobs that were inserted, committed or not", inserted, 2)
	equal(t, "orders", orders, 1)
}

func TestRiverRepeatsALostAnswerUnderOneKey(t *testing.T) {
	t.Parallel()
	srv := newSandbox(t, oncehttptest.DropAfterCommit, oncehttptest.ErrorAfterCommit)
	s := newReplica(t, pgtest.DSN(t), srv.URL)
	must(t, placeOrder(t.Context(), s.db, s.queue, 42, 100))
	s.checkCharged(t, srv.API, s.work(t), 3)
}

func TestRiverRescuesTheJobOfAKilledWorker(t *testing.T) {
	t.Parallel()
	dsn := pgtest.DSN(t)
	r := newRestart(t, "river", "")
	s := newReplica(t, dsn, r.url)
	must(t, placeOrder(t.Context(), s.db, s.queue, 42, 100))
	r.killAfterCommit(dsnVariable + "=" + dsn)

	// River takes a job for stuck when it has run for an hour.
	_, err := s.db.Exec(t.Context(), "UPDATE river_job SET attempted_at = attempted_at - interval '2 hours'")
	must(t, err)
	s.checkCharged(t, r.API, s.work(t), 2)
}
