package postgres_test

import (
	"context"
	"log"
	"os"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/store/postgres"
)

func ExampleOpen() {
	ctx := context.Background()

	s, err := postgres.Open(ctx, os.Getenv("DATABASE_URL"))
	if err != nil {
		log.Fatal(err)
	}
	journal, err := oncehttp.NewJournal(s)
	if err != nil {
		log.Fatal(err)
	}
	defer journal.Close()

	client, err := oncehttp.NewClient(oncehttp.Config{Journal: journal})
	if err != nil {
		log.Print(err)
		return
	}
	_ = client // use it as any *http.Client
}

func ExampleNew() {
	ctx := context.Background()
	pool, err := pgxpool.New(ctx, os.Getenv("DATABASE_URL"))
	if err != nil {
		log.Fatal(err)
	}
	defer pool.Close()

	s, err := postgres.New(ctx, pool, postgres.WithSchema("payouts"), postgres.WithLease(30*time.Second))
	if err != nil {
		log.Print(err)
		return
	}
	defer s.Close()
}
