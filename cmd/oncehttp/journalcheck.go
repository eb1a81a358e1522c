package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/spf13/cobra"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
	"github.com/oncehttp/oncehttp/store/sqlite"
)

func newCheck() *cobra.Command {
	var given string
	var repair bool
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Look for damage, and repair it",
		Long: `Read the whole journal, and report any damage. This is safe while a send is
running. It exits with 0 if the journal is sound, and with 3 if it is not.

With --repair, a journal that is damaged or has lost its log is rebuilt from all
that can be read. Stop its programs first. The files are first copied to a new
folder beside the journal. It exits with 3 if operations may be missing, or if
the journal cannot be mended and a backup must be restored.`,
		Example: `  oncehttp journal check --journal ops.db
  oncehttp journal check --journal ops.db --repair`,
		Args:              wantArgs(0),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			where, err := client.FindJournal(given)
			if err != nil {
				return err
			}
			return checkJournal(cmd.Context(), where, repair)
		},
	}
	addJournalFlag(cmd.Flags(), &given)
	cmd.Flags().BoolVar(&repair, "repair", false, "keep a copy of a damaged journal, and rebuild it")
	return cmd
}

// checkJournal looks at the journal's file, and then at each record in it.
func checkJournal(ctx context.Context, where client.Location, repair bool) error {
	var report sqlite.RepairReport
	var err error
	switch {
	case where.IsPostgres() && repair:
		return errors.New("--repair is for a journal in a file; restore a damaged PostgreSQL journal from a backup")
	case where.IsPostgres():
		// The server looks after its own files.
	case repair:
		report, err = sqlite.Repair(ctx, string(where))
	default:
		err = sqlite.Check(ctx, string(where))
	}

	if report.Copy != "" {
		say("The files were copied, as they were found, to %s", report.Copy)
	} else if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("there is no journal at %s; send and request print where theirs is", where)
	}
	if err != nil {
		sayError(err)
		return outcome.ExitUnfinished
	}
	if report.Copy != "" {
		sayRepaired(report)
	}

	if err := checkRecords(ctx, where); err != nil {
		return err
	}
	if report.LogLost {
		return outcome.ExitUnfinished
	}
	return nil
}

func sayRepaired(report sqlite.RepairReport) {
	say("The journal was rebuilt, and the new file is sound.")
	if !report.Newest.IsZero() {
		say("The latest change that it holds was made at %s.", report.Newest.UTC().Format(time.RFC3339))
	}
	switch {
	case report.LogLost && report.Newest.IsZero():
		say("Its log was lost, with every operation. A rerun would send them all as new: check with the provider first.")
	case report.LogLost:
		say("Its log was lost, so operations from about that time onward may be missing or out of date. " +
			"A rerun would send those as new: check with the provider first.")
	default:
		say("If you know of later writes, they are missing, and a rerun would send them as new: check with the provider first.")
	}
}

// checkRecords reads every record, since each has a checksum of its own. It lists
// those that cannot be read on standard output.
func checkRecords(ctx context.Context, where client.Location) error {
	j, err := where.OpenExisting(ctx)
	if err != nil {
		return fmt.Errorf("the records were not checked: %w", err)
	}
	defer closeJournal(j)

	var readable, unreadable int
	for _, err := range j.List(ctx, oncehttp.Filter{}) {
		if err == nil {
			readable++
			continue
		}
		unreadable++
		fmt.Fprintln(stdout, terminal.OneLine(outcome.Describe(err)))
	}
	if unreadable == 0 {
		say("The journal holds %s, and all can be read.", terminal.Plural(readable, "operation"))
		return nil
	}

	say("The journal holds %s that can be read, and %d that cannot.", terminal.Plural(readable, "operation"), unreadable)
	say("A request whose record is damaged fails, and is not sent. No repair brings such a record back, so restore a backup. " +
		"If there is none, ask the provider about each request that fails. " +
		"If it took effect, leave it out of the input. If it did not, this lets it be sent:")
	say("  oncehttp journal forget OPERATION --even-if-pending --journal %s", terminal.Quote(where.String()))
	return outcome.ExitUnfinished
}
