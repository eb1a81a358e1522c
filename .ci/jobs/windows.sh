# shellcheck shell=bash
# The Windows build, under Wine.
. .ci/lib.sh
. .ci/wine.sh

trap wine_stop EXIT
step wine_install
step wine_start
step wine_tests
