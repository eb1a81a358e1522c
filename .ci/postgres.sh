# shellcheck shell=bash
# A throw-away PostgreSQL for the tests. Source this file from bash, then:
#
#   postgres_install    installs Debian's postgresql and pgbouncer if they are missing
#   postgres_start      starts a cluster on loopback and exports ONCEHTTP_TEST_POSTGRES
#   postgres_stop       stops and removes it; safe to call at any time, so: trap postgres_stop EXIT

postgres_install() {
	local missing=() sudo=()
	_postgres_bin >/dev/null || missing+=(postgresql)
	command -v pgbouncer >/dev/null || [ -x /usr/sbin/pgbouncer ] || missing+=(pgbouncer)
	[ ${#missing[@]} -gt 0 ] || return 0
	[ "$(id -u)" = 0 ] || sudo=(sudo)
	"${sudo[@]}" apt-get update -qq &&
		"${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

postgres_start() {
	local password port
	[ -z "${_postgres_dir:-}" ] || return 0
	if ! _postgres_bin >/dev/null; then
		echo "postgres_start: PostgreSQL is not installed: run postgres_install" >&2
		return 1
	fi
	# Not under TMPDIR, which the postgres user may be unable to enter.
	_postgres_dir=$(mktemp -d /tmp/oncehttp-postgres.XXXXXX) || return
	password=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')
	echo "$password" >"$_postgres_dir/password"
	[ "$(id -u)" != 0 ] || chown -R postgres "$_postgres_dir"

	if _postgres_run initdb -D data -U postgres --pwfile=password --auth=scram-sha-256 \
		--encoding=UTF8 --locale=C --no-sync >/dev/null; then
		# The server itself finds out whether a port is free.
		for _ in 1 2 3 4 5; do
			port=$((10000 + RANDOM % 10000))
			if _postgres_run pg_ctl start -D data -l log --wait --silent \
				-o "-p $port -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c max_connections=300"; then
				export ONCEHTTP_TEST_POSTGRES="postgres://postgres:$password@127.0.0.1:$port/postgres?sslmode=disable"
				return 0
			fi
		done
		cat "$_postgres_dir/log" >&2
	fi
	postgres_stop
	return 1
}

postgres_stop() {
	[ -n "${_postgres_dir:-}" ] || return 0
	if [ -f "$_postgres_dir/data/postmaster.pid" ]; then
		_postgres_run pg_ctl stop -D data --mode=immediate --silent || true
	fi
	rm -rf "$_postgres_dir"
	unset _postgres_dir ONCEHTTP_TEST_POSTGRES
}

# Prints the folder of the server's binaries: from PATH, or Debian's newest.
_postgres_bin() {
	local initdb
	initdb=$(command -v initdb || printf '%s\n' /usr/lib/postgresql/*/bin/initdb | sort -V | tail -n 1)
	[ -x "$initdb" ] && dirname "$(readlink -f "$initdb")"
}

# Runs one of them in the cluster's folder. PostgreSQL refuses to run as root.
_postgres_run() (
	tool=$(_postgres_bin)/$1
	shift
	cd "$_postgres_dir" || exit
	if [ "$(id -u)" = 0 ]; then
		PATH=$PATH:/usr/sbin:/sbin runuser -u postgres -- "$tool" "$@"
	else
		"$tool" "$@"
	fi
)
