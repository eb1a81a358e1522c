package client

import (
	"testing"
)

func TestALocationPrintsNoPassword(t *testing.T) {
	for given, want := range map[Location]string{
		"postgres://me:hunter2@db.test:5432/ops?sslmode=require": "postgres://me@db.test:5432/ops",
		"postgresql://db.test/ops?password=hunter2":              "postgresql://db.test/ops",
		"postgres://me:12/hunter2@db.test/ops":                   "PostgreSQL",
		"postgres://me:%hunter2@db.test/ops":                     "PostgreSQL",
	} {
		if got := given.String(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
