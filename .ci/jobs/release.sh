# shellcheck shell=bash
# Builds the archives, and uses them as someone with no Go and no clone would.
. .ci/lib.sh
. .ci/wine.sh

version=v0.0.0-ci
rows=50
downloads=$(mktemp -d)
sandbox=

clean_up() {
	[ -z "$sandbox" ] || kill "$sandbox" 2>/dev/null || true
	wine_stop
	rm -rf "$downloads"
}

# want WHAT GOT PATTERN
want() {
	# shellcheck disable=SC2053 # The pattern may hold a *.
	if [[ $2 != $3 ]]; then
		printf '%s: got "%s", want "%s"\n' "$1" "$2" "$3" >&2
		return 1
	fi
}

holds_licences_and_completions() {
	local file
	want "the licence" "$(head -n 1 "$1/LICENSE")" "MIT License*"
	want "SQLite's licence" "$(cat "$1/third-party/modernc.org/sqlite/LICENSE")" "*Copyright*"
	for file in oncehttp.bash _oncehttp oncehttp.fish oncehttp.ps1; do
		want "$file" "$(head -n 5 "$1/completions/$file")" "*completion*for oncehttp*"
	done
}

# The Linux build plays an API that fails one request in five.
start_sandbox() {
	: >sandbox.out
	"$linux/oncehttp" sandbox --faults 0.2 >sandbox.out 2>sandbox.log &
	sandbox=$!
	for _ in $(seq 600); do
		[ ! -s sandbox.out ] || return 0
		sleep 0.1
	done
	cat sandbox.log >&2
	return 1
}

# imports_once JOURNAL COMMAND... sends a file twice, and counts the effects at the API.
imports_once() {
	local journal=$1 command=("${@:2}") send
	want "the version" "$("${command[@]}" --version)" "oncehttp version $version"

	start_sandbox
	send=("${command[@]}" send deals.csv --url "$(head -n 1 sandbox.out)/v1/orders"
		--profile generic --id ref --max-attempts 20 --journal "$journal")
	"${send[@]}" >first.jsonl
	"${send[@]}" >second.jsonl
	kill "$sandbox"
	wait "$sandbox"
	sandbox=

	want "rows created" "$(grep -c '"outcome":"created"' first.jsonl)" "$rows"
	want "rows that the rerun knew" "$(grep -c '"outcome":"already_done"' second.jsonl)" "$rows"
	want "the API's count" "$(tail -n 1 sandbox.out)" "$rows effects from *"
}

trap clean_up EXIT
step apt_install zip unzip
step wine_install
step wine_start
step scripts/release.sh -v "$version" -o "$downloads" linux/amd64 darwin/arm64 windows/amd64

cd "$downloads"
step sha256sum --check --strict SHA256SUMS
linux=./oncehttp_${version}_linux_amd64
macos=./oncehttp_${version}_darwin_arm64
windows=./oncehttp_${version}_windows_amd64
tar -xzf "$linux.tar.gz"
tar -xzf "$macos.tar.gz"
unzip -q "$windows.zip"
for folder in "$linux" "$macos" "$windows"; do
	step holds_licences_and_completions "$folder"
done

# Nothing here can run the macOS build, so only its platform is checked.
want "the macOS build" "$(go version -m "$macos/oncehttp")" "*GOARCH=arm64*GOOS=darwin*"

echo ref,amount >deals.csv
seq -f 'D-%g,12.50' "$rows" >>deals.csv
step imports_once linux.db "$linux/oncehttp"
step imports_once windows.db wine_run "$windows/oncehttp.exe"
