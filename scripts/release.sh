#!/usr/bin/env bash
# Builds the command as archives, for people who have no Go.
set -euo pipefail

usage() {
	cat <<-TEXT
		Usage: scripts/release.sh [-v VERSION] [-o FOLDER] [OS/ARCH ...]

		  -v VERSION  what --version says. Default: git's tag for this commit, or the commit.
		  -o FOLDER   where the archives and SHA256SUMS go; it must be empty. Default: dist.
		  OS/ARCH     Default: ${default_targets[*]}
	TEXT
}

fail() {
	echo "release.sh: $*" >&2
	exit 2
}

# go_in_checkout runs the go command so that what it builds needs no C library, and
# holds no path of this machine.
go_in_checkout() {
	CGO_ENABLED=0 GOWORK=off GOFLAGS='-trimpath -buildvcs=false' go -C "$checkout" "$@"
}

# build OS ARCH FILE
build() {
	GOOS=$1 GOARCH=$2 go_in_checkout build -ldflags "-s -w -X main.releaseVersion=$version" -o "$3" ./cmd/oncehttp
}

# The command writes its own completions, so they need a build for this machine.
write_completions() {
	local host=$work/host.exe
	build "$(go env GOHOSTOS)" "$(go env GOHOSTARCH)" "$host"
	mkdir "$work/completions"
	"$host" completion bash >"$work/completions/oncehttp.bash"
	"$host" completion zsh >"$work/completions/_oncehttp"
	"$host" completion fish >"$work/completions/oncehttp.fish"
	"$host" completion powershell >"$work/completions/oncehttp.ps1"
}

# copy_licences OS ARCH FOLDER
# The licences of Go and of the linked modules ask that their text go with a binary.
copy_licences() {
	local modules module dir files
	local template='{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}'
	modules=$(GOOS=$1 GOARCH=$2 go_in_checkout list -deps -f "$template" ./cmd/oncehttp | sort -u)
	while read -r module dir; do
		files=$(find "$dir/" -maxdepth 1 -type f \( -iname 'licen[cs]e*' -o -iname 'copying*' -o -iname 'notice*' \))
		[ -n "$files" ] || fail "found no licence for $module in $dir"
		mkdir -p "$3/$module"
		while read -r file; do
			cat "$file" >"$3/$module/${file##*/}"
		done <<<"$files"
	done <<<"go $(go_in_checkout env GOROOT)"$'\n'"$modules"
}

# package OS ARCH
package() {
	local name=oncehttp_${version}_$1_$2
	local folder=$work/$name
	mkdir "$folder"
	cp -R "$checkout/LICENSE" "$work/completions" "$folder"
	copy_licences "$1" "$2" "$folder/third-party"
	if [ "$1" = windows ]; then
		build "$1" "$2" "$folder/oncehttp.exe"
		(cd "$work" && zip -q -r -X "$out/$name.zip" "$name")
	else
		build "$1" "$2" "$folder/oncehttp"
		tar -C "$work" --owner=0 --group=0 --numeric-owner -czf "$out/$name.tar.gz" "$name"
	fi
}

write_checksums() (
	cd "$out"
	if command -v sha256sum >/dev/null; then
		sha256sum oncehttp_* >SHA256SUMS
	else
		shasum -a 256 oncehttp_* >SHA256SUMS
	fi
)

default_targets=(linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64)
checkout=$(cd "$(dirname "$0")/.." && pwd)
out=$checkout/dist
version=

while getopts v:o:h option; do
	case $option in
	v) version=$OPTARG ;;
	o) out=$OPTARG ;;
	h) usage && exit 0 ;;
	*) usage >&2 && exit 2 ;;
	esac
done
shift $((OPTIND - 1))
[ $# -gt 0 ] || set -- "${default_targets[@]}"

if [ -z "$version" ]; then
	version=$(git -C "$checkout" describe --tags --always --dirty) || fail "git knows no version here: give one with -v"
fi
[[ $version =~ ^[A-Za-z0-9][A-Za-z0-9.+-]*$ ]] || fail "the version '$version' may hold only letters, digits, dots, + and -"
known_targets=$(go tool dist list)
for target in "$@"; do
	grep -qxF -e "$target" <<<"$known_targets" || fail "'$target' is not a target that Go knows, such as linux/amd64"
	[[ $target != windows/* ]] || command -v zip >/dev/null || fail "the archive for $target needs zip"
done

mkdir -p "$out"
out=$(cd "$out" && pwd)
[ -z "$(ls -A "$out")" ] || fail "$out is not empty: remove it, or name another folder with -o"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
umask 022

write_completions
for target in "$@"; do
	echo "building $target" >&2
	package "${target%/*}" "${target#*/}"
done
write_checksums
cat "$out/SHA256SUMS"
