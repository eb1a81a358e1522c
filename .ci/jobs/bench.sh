# shellcheck shell=bash
# The tests of the bench module: other people's SDKs, and real servers on loopback.
# The tests start nginx and PocketBase themselves. PocketBase is a Go dependency.
. .ci/lib.sh
. .ci/postgres.sh

step apt_install nginx
trap postgres_stop EXIT
step postgres_install
step postgres_start

step go -C bench test -timeout 30m ./...
step go -C bench test -race -timeout 30m ./...
