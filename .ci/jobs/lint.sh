# shellcheck shell=bash
# Formatting, go vet and the linters, in both modules.
. .ci/lib.sh

formatted() {
	local files
	files=$(gofmt -l .)
	if [ -n "$files" ]; then
		echo "not formatted: $files"
		return 1
	fi
}

# A program that imports the library must not pay for the command or the optional packages.
root_links_nothing_heavy() {
	local packages
	packages=$(go list -deps .)
	! grep -E 'jackc/|spf13/|opentelemetry|excelize|gojq' <<<"$packages"
}

go_tool github.com/golangci/golangci-lint/v2/cmd/golangci-lint v2.15.0

step formatted
step root_links_nothing_heavy
for module in . bench; do
	step go -C "$module" mod tidy -diff
	step go -C "$module" vet ./...
	step env -C "$module" golangci-lint run ./...
done

# These are the release job's flags, so that it finds its packages in the build cache.
for platform in windows/amd64 darwin/arm64; do
	step env GOOS="${platform%/*}" GOARCH="${platform#*/}" CGO_ENABLED=0 go vet -trimpath ./...
done
