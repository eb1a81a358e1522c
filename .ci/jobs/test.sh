# shellcheck shell=bash
# The tests of the library and the command, with a real PostgreSQL.
. .ci/lib.sh
. .ci/postgres.sh

# The tests run the commands that the docs give, which use these.
step apt_install curl sqlite3
trap postgres_stop EXIT
step postgres_install
step postgres_start

step go test -timeout 30m ./...
step go test -race -timeout 30m ./...
# Go 1.27 makes this experiment the default, and it changes the errors of encoding/json.
step env GOEXPERIMENT=jsonv2 go test ./profile
step go test ./tests/e2e -run '^$' -bench GibibyteUpload -benchtime 1x
step go run ./examples/ingest
