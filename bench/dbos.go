package main

import (
	"context"
	"encoding/json"
	"log/slog"
	"path/filepath"
	"time"

	"github.com/dbos-inc/dbos-transact-golang/dbos"
	_ "github.com/dbos-inc/dbos-transact-golang/dbos/driver/sqlite"
)

// openDBOS runs a workflow of one step for each POST, under the operation's name,
// and waits for it. All but the logger is DBOS's default. In its favour, that is
// synchronous=NORMAL, which syncs nothing before a send, and the step keeps no answer.
func openDBOS(ctx context.Context, t trial) (client, error) {
	engine, err := dbos.NewContext(context.WithoutCancel(ctx), dbos.Config{
		AppName:     "bench",
		DatabaseURL: "sqlite:" + filepath.ToSlash(t.Journal),
		Logger:      slog.New(slog.DiscardHandler),
	})
	if err != nil {
		return client{}, err
	}
	post := t.poster(t.httpClient())
	workflow := func(ctx dbos.Context, job postJob) (bool, error) {
		return dbos.RunAsStep(ctx, func(ctx context.Context) (bool, error) {
			return true, post(ctx, job.Name, job.Body)
		})
	}
	dbos.RegisterWorkflow(engine, workflow)
	send := func(_ context.Context, name string, body []byte) error {
		job := postJob{Name: name, Body: json.RawMessage(body)}
		run, err := dbos.RunWorkflow(engine, workflow, job, dbos.WithWorkflowID(name))
		if err != nil {
			return err
		}
		_, err = run.GetResult()
		return err
	}
	shutdown := func() error { return dbos.Shutdown(engine, time.Minute) }
	return client{send: send, close: shutdown}, dbos.Launch(engine)
}
