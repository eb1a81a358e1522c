package main

import (
	"runtime/debug"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/oncehttp/oncehttp/internal/format"
)

// releaseVersion is set through the linker by scripts/release.sh.
var releaseVersion string

// version returns the release's name. Any other build has the version that the go
// command gave it, which in a clone ends with the commit.
func version() string {
	if releaseVersion != "" {
		return releaseVersion
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

// sayFormatsAfterVersion completes the answer to --version, once root has run. The
// formats go to standard error, because scripts take the version to be the last word
// of standard output.
func sayFormatsAfterVersion(root *cobra.Command) {
	asked, err := root.Flags().GetBool("version")
	if err != nil || !asked {
		return
	}
	var formats []string
	for n := 1; n <= format.Newest; n++ {
		formats = append(formats, strconv.Itoa(n))
	}
	say("reads journal formats %s", strings.Join(formats, ", "))
}
