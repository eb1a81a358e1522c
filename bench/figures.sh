#!/usr/bin/env bash
# Prints every figure of docs/performance.md. Its flags go to the bench command:
# -only 'rate limits' keeps that command to the tables on pacing.
# Unless ONCEHTTP_TEST_POSTGRES names a server, it starts a throw-away one.
set -euo pipefail
cd "$(dirname "$0")/.."

if [ -z "${ONCEHTTP_TEST_POSTGRES:-}" ]; then
	# shellcheck source=.ci/postgres.sh
	. .ci/postgres.sh
	trap postgres_stop EXIT
	postgres_start
fi

go run -C bench . "$@"
go test ./internal/pace -run '^$' -bench .
go test ./tests -run '^$' -bench Rekey -benchtime 10000x
go test ./tests -run '^$' -bench Rekey -benchtime 1000000x
go test ./cmd/oncehttp -run '^$' -bench 'Send$/^100000$' -benchtime 1x
go test ./tests/e2e -run '^$' -bench 'GibibyteUpload/http2=false/GetBody=false' -benchtime 1x
