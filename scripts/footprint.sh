#!/usr/bin/env bash
# Prints the table of docs/adopting.md: what oncehttp adds to a small program.
set -euo pipefail

checkout=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export CGO_ENABLED=0 GOWORK=off GOFLAGS='-trimpath -buildvcs=false'

megabytes() {
	wc -c <"$1" | awk '{printf "%.1f MB", $1 / 1e6}'
}

# measure LABEL PACKAGE builds a package, from the current folder, and prints its row.
measure() {
	local modules
	go build -o "$work/whole" "$2"
	go build -o "$work/stripped" -ldflags '-s -w' "$2"
	modules=$(go version -m "$work/whole" | awk '$1 == "dep" && $2 != "github.com/oncehttp/oncehttp" {n++} END {print n + 0}')
	echo "| $1 | $modules | $(megabytes "$work/whole") | $(megabytes "$work/stripped") |"
}

# program LABEL STATEMENTS IMPORT... measures a new module, which makes one POST with
# the client that the statements leave. It is only built, never run.
program() (
	label=$1
	statements=$2
	shift 2
	cd "$(mktemp -d "$work/module.XXXXXX")"
	{
		echo 'package main'
		printf 'import "%s"\n' net/http os "$@"
		printf 'func main() {\n%s\n(*http.Client).Post(client, os.Args[1], "text/plain", os.Stdin)\n}\n' "$statements"
	} >main.go
	go mod init example.com/user 2>/dev/null
	cp "$checkout/go.sum" .
	go mod edit -require github.com/oncehttp/oncehttp@v0.0.0 -replace "github.com/oncehttp/oncehttp=$checkout"
	go mod tidy
	measure "$label" .
)

once=github.com/oncehttp/oncehttp

echo '| Program | Other modules linked | Size | Stripped |'
echo '|---|---|---|---|'
program 'net/http alone' 'client := http.DefaultClient'
program 'With oncehttp, on SQLite' '
	journal, _ := oncehttp.OpenJournal("ops.db")
	client, _ := oncehttp.NewClient(oncehttp.Config{Journal: journal})' $once
program 'With oncehttp, on PostgreSQL' '
	store, _ := postgres.Open(context.Background(), os.Args[2])
	journal, _ := oncehttp.NewJournal(store)
	client, _ := oncehttp.NewClient(oncehttp.Config{Journal: journal})' context $once $once/store/postgres
program 'With oncehttp, on SQLite, and otelonce' '
	journal, _ := oncehttp.OpenJournal("ops.db")
	hooks, _ := otelonce.Hooks()
	client, _ := oncehttp.NewClient(oncehttp.Config{Journal: journal, Hooks: []oncehttp.Hooks{hooks}})' $once $once/otelonce
cd "$checkout"
measure 'The command' ./cmd/oncehttp
