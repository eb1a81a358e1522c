# shellcheck shell=bash
# A program written against any release still compiles.
#
# Each file in .ci/api is the export data of a release, so no git history is needed.
# To add one, run this in a checkout of the release:
#
#   GOFLAGS=-trimpath apidiff -m -w .ci/api/NAME "$(go list -m)"
. .ci/lib.sh

api_is_kept() {
	local changes
	# apidiff exits with 0 whatever it finds, so its output is the verdict.
	changes=$(apidiff -m -incompatible "$1" "$(go list -m)" 2> >(grep -v '^Ignoring internal' >&2))
	if [ -n "$changes" ]; then
		printf 'incompatible with %s:\n%s\n' "$1" "$changes"
		return 1
	fi
}

go_tool golang.org/x/exp/cmd/apidiff v0.0.0-20261121134650-e1094eeca1b5

for release in .ci/api/*; do
	step api_is_kept "$release"
done
