package sqlite_test

import (
	"os"
	"path/filepath"
	"testing"

	"go.uber.org/goleak"

	"github.com/oncehttp/oncehttp/store"
	"github.com/oncehttp/oncehttp/store/sqlite"
	"github.com/oncehttp/oncehttp/store/storetest"
)

func TestMain(m *testing.M) {
	if api := os.Getenv(envAPI); api != "" {
		obey(api)
		return
	}
	goleak.VerifyTestMain(m)
}

func TestConformance(t *testing.T) {
	storetest.Run(t, func(t *testing.T) func() store.Store {
		path := filepath.Join(t.TempDir(), "ops.db")
		return func() store.Store {
			s, err := sqlite.Open(path)
			if err != nil {
				t.Fatal(err)
			}
			return s
		}
	})
}
