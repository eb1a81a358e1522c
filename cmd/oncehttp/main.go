// Command oncehttp sends records and requests to an HTTP API so that each takes
// effect once, however often the command is run. docs/command.md is its manual.
package main

import (
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
)

func main() {
	// A closed pipe is then a write error, and calls in flight get to finish.
	signal.Ignore(syscall.SIGPIPE)
	root := newRoot()
	err := root.Execute()
	sayFormatsAfterVersion(root)
	code, explained := errors.AsType[outcome.ExitCode](err)
	if err != nil && !explained {
		sayError(err)
		code = outcome.ExitUsage
	}
	os.Exit(int(code))
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "oncehttp",
		Short: "Send to an HTTP API so that each write takes effect once",
		Long: `oncehttp sends records and requests to an HTTP API with idempotency keys, and
keeps each outcome in a journal, so that running it again is safe.

Exit codes:
  0  everything is done
  1  something was rejected, is in conflict, or was done only in part
  2  bad usage or input; nothing was sent
  3  unfinished, or something is in doubt`,
		Example: `  oncehttp sandbox --profile banklyze --port 8080 &
  oncehttp send deals.csv --url http://127.0.0.1:8080/v1/deals \
    --profile banklyze --id ref
  oncehttp journal list`,
		Version:           version(),
		SilenceErrors:     true,
		SilenceUsage:      true,
		PersistentPreRunE: refuseEmptyFlags,
	}
	groupHelp(root)
	root.SetOut(stdout)
	root.SetErr(stderr)
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())
	})
	root.AddCommand(newSend(), newRequest(), newJournal(), newProbe(), newSandbox())
	return root
}

// refuseEmptyFlags catches unset shell variables: an empty --scope, --id or
// --journal would quietly turn old operations into new ones.
func refuseEmptyFlags(cmd *cobra.Command, _ []string) (err error) {
	cmd.Flags().Visit(func(f *pflag.Flag) {
		if f.Value.Type() == "string" && f.Value.String() == "" {
			err = fmt.Errorf("--%s is empty; is a shell variable unset?", f.Name)
		}
	})
	return err
}

// wantArgs does not repeat extra arguments, which may be half of an unquoted header.
func wantArgs(n int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != n {
			return fmt.Errorf("got %d arguments, want %d (a value with spaces needs quotes); usage: %s", len(args), n, cmd.UseLine())
		}
		return nil
	}
}
