package main

import (
	"context"
	"errors"
	"fmt"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
)

func newJournal() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "journal",
		Short: "Look at and settle operations",
		Long:  "Look at and settle the operations in a journal, even while a send is running.",
		Example: `  oncehttp journal list --state pending
  oncehttp journal resolve 3f1c09a2b47e4d0c8a5561e2d7f0b913 --as done`,
		// Without these, a mistyped subcommand would print the help and exit 0.
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(newList(), newShow(), newResolve(), newAbandon(), newOverturn(), newReissue(), newForget(), newPrune(), newRekey(), newResume(), newCheck())
	return cmd
}

// A journalAction is the body of a subcommand that needs only the journal.
type journalAction func(ctx context.Context, j *oncehttp.Journal, args []string, out printer) error

func journalCommand(cmd *cobra.Command, action journalAction) *cobra.Command {
	var given string
	var out printer
	addJournalFlag(cmd.Flags(), &given)
	cmd.Flags().BoolVar(&out.json, "json", false, "print JSON, one object a line")
	cmd.ValidArgsFunction = cobra.NoFileCompletions
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		where, err := client.FindJournal(given)
		if err != nil {
			return err
		}
		j, err := where.OpenExisting(cmd.Context())
		if err != nil {
			return err
		}
		defer closeJournal(j)
		err = action(cmd.Context(), j, args, out)
		switch {
		case errors.Is(err, oncehttp.ErrInProgress), errors.Is(err, oncehttp.ErrJournal):
			say("oncehttp: %s", outcome.Describe(err))
			return outcome.ExitUnfinished
		case errors.Is(err, syscall.EPIPE): // the reader has seen enough, as head does
			return outcome.ExitUnfinished
		}
		return err
	}
	return cmd
}

func newList() *cobra.Command {
	var filter oncehttp.Filter
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List operations",
		Example: "  oncehttp journal list --state pending --json",
		Args:    wantArgs(0),
	}
	choiceFlag(cmd, &filter.State, "state", "only those in this state",
		map[string]oncehttp.State{"pending": oncehttp.Pending, "done": oncehttp.Done, "rejected": oncehttp.Rejected})
	cmd.Flags().StringVar(&filter.Name, "name", "", "only those with this `NAME`: a record's ID, or an --op")
	cmd.Flags().StringVar(&filter.Key, "key", "", "only those with this `KEY`")
	cmd.Flags().StringVar(&filter.Scope, "scope", "", "only those in the scope with this `NAME`")

	return journalCommand(cmd, func(ctx context.Context, j *oncehttp.Journal, _ []string, out printer) error {
		var unreadable error
		for op, err := range j.List(ctx, filter) {
			if err != nil {
				unreadable = err // the rest are still worth seeing
				continue
			}
			if err := out.row(op); err != nil {
				return err
			}
		}
		if unreadable != nil || out.json {
			return unreadable
		}
		n, err := j.Counts(ctx)
		if err != nil {
			return err
		}
		say("the journal holds %d pending, %d done, %d rejected", n.Pending, n.Done, n.Rejected)
		return nil
	})
}

func newShow() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "show OPERATION",
		Short:   "Show one operation, with the bodies that are kept",
		Example: "  oncehttp journal show 3f1c09a2b47e4d0c8a5561e2d7f0b913",
		Args:    wantArgs(1),
	}
	return journalCommand(cmd, show)
}

func show(ctx context.Context, j *oncehttp.Journal, args []string, out printer) error {
	op, err := j.Get(ctx, args[0])
	if errors.Is(err, oncehttp.ErrNotFound) {
		return fmt.Errorf("%w; to find one by a record's ID: oncehttp journal list --name ID", err)
	}
	if err != nil {
		return err
	}
	return out.details(op)
}
