package main

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"log/slog"
	"net/url"
	"path/filepath"
	"sync"
	"time"

	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver/riversqlite"
	"github.com/riverqueue/river/rivermigrate"
	_ "modernc.org/sqlite"
)

type postJob struct {
	Name string          `json:"name"`
	Body json.RawMessage `json:"body"`
}

func (postJob) Kind() string { return "post" }

// openRiver makes one job for each POST, synced before it is sent as our keys are.
// In River's favour, it fetches jobs as often as River allows, a caller does not
// wait for the answer, and the clock stops before the last jobs are marked done.
func openRiver(ctx context.Context, t trial) (client, error) {
	file := url.URL{Scheme: "file", Path: filepath.ToSlash(t.Journal), OmitHost: true}
	db, err := sql.Open("sqlite", file.String()+"?_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)&_txlock=immediate")
	if err != nil {
		return client{}, err
	}
	db.SetMaxOpenConns(1) // as River advises
	driver := riversqlite.New(db)
	quiet := slog.New(slog.DiscardHandler)
	migrator, err := rivermigrate.New(driver, &rivermigrate.Config{Logger: quiet})
	if err != nil {
		return client{}, err
	}
	if _, err := migrator.Migrate(ctx, rivermigrate.DirectionUp, nil); err != nil {
		return client{}, err
	}

	var unsent sync.WaitGroup
	post := t.poster(t.httpClient())
	workers := river.NewWorkers()
	river.AddWorker(workers, river.WorkFunc(func(ctx context.Context, job *river.Job[postJob]) error {
		defer unsent.Done() // a failure shows in the server's count
		return post(ctx, job.Args.Name, job.Args.Body)
	}))
	q, err := river.NewClient(driver, &river.Config{
		Logger:            quiet,
		Workers:           workers,
		MaxAttempts:       1,
		FetchCooldown:     river.FetchCooldownMin,
		FetchPollInterval: 5 * time.Millisecond,
		Queues:            map[string]river.QueueConfig{river.QueueDefault: {MaxWorkers: t.Callers}},
	})
	if err != nil {
		return client{}, err
	}
	ctx = context.WithoutCancel(ctx)
	return client{
		send: func(ctx context.Context, name string, body []byte) error {
			unsent.Add(1)
			_, err := q.Insert(ctx, postJob{Name: name, Body: body}, nil)
			return err
		},
		drain: func() error {
			unsent.Wait()
			return nil
		},
		close: func() error { return errors.Join(q.Stop(ctx), db.Close()) },
	}, q.Start(ctx)
}
