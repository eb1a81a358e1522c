# shellcheck shell=bash
# What every job needs. Jobs run from the root of the checkout.
set -euo pipefail

# step names a command in the log, and runs it.
step() {
	printf '\n== %s\n' "$*"
	"$@"
}

# apt_install installs those of the Debian packages that are missing.
apt_install() {
	local package missing=() sudo=()
	for package in "$@"; do
		if [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" != installed ]; then
			missing+=("$package")
		fi
	done
	[ ${#missing[@]} -gt 0 ] || return 0
	[ "$(id -u)" = 0 ] || sudo=(sudo)
	"${sudo[@]}" apt-get update -qq
	"${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# go_tool PACKAGE VERSION installs a tool outside go.mod, and puts it on the PATH.
go_tool() {
	local dir=$PWD/.ci/bin/$2
	[ -x "$dir/${1##*/}" ] || step env GOBIN="$dir" go install "$1@$2"
	PATH=$dir:$PATH
}
