# shellcheck shell=bash
# Runs the Windows build under Debian's Wine. Source this file from bash, then:
#
#   wine_install          installs Wine and mingw if they are missing
#   wine_start            makes a throw-away Windows installation
#   wine_run EXE ARGS...  runs a Windows program in it, in the current folder
#   wine_go_test ARGS...  is go test for Windows; run it from the module's root
#   wine_tests            runs the stores' tests and the imports below, from there too
#   wine_stop             ends its programs and removes it; safe at any time, so: trap wine_stop EXIT
#
# A Windows program sees this machine's / as Z:\, so relative paths work as they are.

wine_install() {
	local missing=() sudo=()
	[ -x /usr/lib/wine/wine64 ] && command -v wine >/dev/null || missing+=(wine wine64)
	command -v x86_64-w64-mingw32-gcc >/dev/null || missing+=(gcc-mingw-w64-x86-64-win32)
	[ ${#missing[@]} -gt 0 ] || return 0
	[ "$(id -u)" = 0 ] || sudo=(sudo)
	"${sudo[@]}" apt-get update -qq &&
		"${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

wine_start() {
	[ -z "${_wine_dir:-}" ] || return 0
	if ! command -v wine >/dev/null; then
		echo "wine_start: Wine is not installed: run wine_install" >&2
		return 1
	fi
	_wine_dir=$(mktemp -d /tmp/oncehttp-wine.XXXXXX) || return
	export WINEPREFIX=$_wine_dir/prefix WINEDEBUG=-all
	# Without this, Wine offers to download .NET and a browser engine.
	export WINEDLLOVERRIDES='mscoree,mshtml,winemenubuilder.exe='

	# Wine's own services inherit the output of the first program, and a pipe from that
	# program would never close. So they start here, and stay until wine_stop.
	if mkdir "$WINEPREFIX" &&
		wineserver --persistent </dev/null >"$_wine_dir/log" 2>&1 &&
		wine wineboot --init </dev/null >>"$_wine_dir/log" 2>&1 &&
		_wine_add_process_prng; then
		return 0
	fi
	cat "$_wine_dir/log" >&2
	wine_stop
	return 1
}

wine_stop() {
	[ -n "${_wine_dir:-}" ] || return 0
	WINEPREFIX=$_wine_dir/prefix wineserver --kill 2>/dev/null || true
	WINEPREFIX=$_wine_dir/prefix wineserver --wait 2>/dev/null || true
	rm -rf "$_wine_dir"
	unset _wine_dir WINEPREFIX WINEDEBUG WINEDLLOVERRIDES
}

wine_run() {
	_wine_started && wine "$@"
}

# Wine 8 lacks the newer of two ways in which Go deletes a file, and refuses it with an
# error that Go does not expect. So the cleanup of every t.TempDir would fail. Package
# testing is given one more file, which selects the older way. The cleanup then really
# runs, and still fails a test that has left a file open.
wine_go_test() {
	_wine_started || return
	cat >"$_wine_dir/wine_windows.go" <<-'GO'
		package testing

		import "internal/syscall/windows"

		func init() { windows.TestDeleteatFallback = true }
	GO
	printf '{"Replace": {"%s": "%s"}}\n' \
		"$(go env GOROOT)/src/testing/wine_windows.go" "$_wine_dir/wine_windows.go" >"$_wine_dir/overlay.json"
	GOOS=windows GOARCH=amd64 CGO_ENABLED=0 go test -overlay "$_wine_dir/overlay.json" -vet=off -count=1 -exec wine "$@"
}

wine_tests() {
	wine_go_test ./store/sqlite ./store/memory ./internal/group &&
		go build -o "$_wine_dir/oncehttp" ./cmd/oncehttp &&
		GOOS=windows GOARCH=amd64 CGO_ENABLED=0 go build -o "$_wine_dir/oncehttp.exe" ./cmd/oncehttp &&
		_wine_import generic _wine_kill_and_rerun &&
		_wine_import keyless _wine_two_processes
}

_wine_started() {
	[ -n "${_wine_dir:-}" ] || { echo "Wine is not started: run wine_start" >&2 && return 1; }
}

# Go's runtime takes its randomness from ProcessPrng, which Wine 8 does not have.
# SystemFunction036 is the name under which RtlGenRandom is exported.
_wine_add_process_prng() {
	local dll=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll
	[ ! -e "$dll" ] || return 0 # a later Wine has its own
	x86_64-w64-mingw32-gcc -shared -O2 -o "$dll" -x c - -ladvapi32 <<-'C'
		#include <windows.h>
		BOOLEAN NTAPI SystemFunction036(PVOID, ULONG);
		__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size) { return SystemFunction036(data, size); }
	C
}

# _wine_import PROFILE SCENARIO runs the scenario in a new folder, against a sandbox that
# runs natively. The sandbox must then have seen one effect for each row.
_wine_import() (
	profile=$1 scenario=$2 rows=200
	mkdir "$_wine_dir/$scenario" && cd "$_wine_dir/$scenario" || exit
	{ echo ref,amount && seq -f 'r%g,12.50' "$rows"; } >deals.csv

	touch sandbox.out
	../oncehttp sandbox --profile "$profile" >sandbox.out 2>sandbox.log &
	sandbox=$!
	trap 'kill "$sandbox" 2>/dev/null || true' EXIT
	_wine_await_lines sandbox.out 1 || exit
	send=(wine ../oncehttp.exe send deals.csv --id ref --journal ops.db
		--profile "$profile" --url "$(head -n 1 sandbox.out)/v1/deals")

	"$scenario" || { tail -n 20 ./*.log >&2 && exit 1; }

	kill "$sandbox" && wait "$sandbox"
	seen=$(tail -n 1 sandbox.out)
	echo "${scenario#_wine_}: $seen"
	_wine_want "effects" "${seen%% *}" -eq "$rows"
)

# This sandbox honours keys, so it would hide a journal that forgot. The rerun must
# therefore also know each row that the first run reported.
_wine_kill_and_rerun() {
	local first reported
	touch first.out
	"${send[@]}" --rate 10 >first.out 2>first.log &
	first=$!
	_wine_await_lines first.out 10 || return
	kill -KILL "$first"
	wait "$first" 2>/dev/null || true
	reported=$(_wine_count created first.out)
	_wine_want "rows created before the kill" "$reported" -ge 10 &&
		_wine_want "rows created before the kill" "$reported" -lt "$rows" &&
		"${send[@]}" >rerun.out 2>rerun.log &&
		_wine_want "rows that the rerun knew" "$(_wine_count already_done rerun.out)" -ge "$reported" &&
		wine ../oncehttp.exe journal list --journal ops.db --state "done" --json >done.out 2>list.log &&
		_wine_want "done operations" "$(wc -l <done.out)" -eq "$rows"
}

# This sandbox ignores keys, so only the journal stands between two senders and a duplicate.
_wine_two_processes() {
	local slow
	touch slow.out
	"${send[@]}" --rate 10 >slow.out 2>slow.log &
	slow=$!
	_wine_await_lines slow.out 1 &&
		"${send[@]}" >fast.out 2>fast.log &&
		wait "$slow" &&
		_wine_want "rows created by the first process" "$(_wine_count created slow.out)" -ge 1 &&
		_wine_want "rows created by the second process" "$(_wine_count created fast.out)" -ge 1 &&
		_wine_want "rows created by both" "$(_wine_count created slow.out fast.out)" -eq "$rows"
}

# _wine_count OUTCOME FILE... prints how many results have this outcome.
_wine_count() {
	cat "${@:2}" | grep -c "\"outcome\":\"$1\"" || true
}

# _wine_want WHAT GOT OPERATOR WANT compares two numbers, as test does.
_wine_want() {
	test "$2" "$3" "$4" || { echo "$1: got $2, want $3 $4" >&2 && return 1; }
}

# _wine_await_lines FILE N waits for two minutes at most.
_wine_await_lines() {
	for _ in $(seq 1200); do
		[ "$(wc -l <"$1")" -lt "$2" ] || return 0
		sleep 0.1
	done
	echo "$1 has $(wc -l <"$1") lines after two minutes, want $2" >&2
	return 1
}
