package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/outcome"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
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
	cmd.AddCommand(newList(), newShow(), newResolve(), newReissue(), newForget(), newPrune(), newResume())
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
		if errors.Is(err, oncehttp.ErrInProgress) || errors.Is(err, oncehttp.ErrJournal) {
			say("oncehttp: %s", outcome.Describe(err))
			return outcome.ExitUnfinished
		} else if errors.Is(err, syscall.EPIPE) { // as under head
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
			} else if err := out.row(op); err != nil {
				return err
			}
		}
		if unreadable != nil || out.json {
			return unreadable
		}
		n, err := j.Counts(ctx)
		if err == nil {
			say("the journal holds %d pending, %d done, %d rejected", n.Pending, n.Done, n.Rejected)
		}
		return err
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
	} else if err != nil {
		return err
	}
	return out.details(op)
}

func newResolve() *cobra.Command {
	var as oncehttp.State
	var response string
	cmd := &cobra.Command{
		Use:   "resolve OPERATION --as done|rejected",
		Short: "Record what the provider says became of a pending operation",
		Long: `Record what the provider says became of a pending operation.

As done, it is never sent again, and repeats get the --response if there is one.
As rejected, it had no effect and the next run sends it: if that is wrong, it
takes effect twice.`,
		Example: `  oncehttp journal resolve 3f1c09a2b47e4d0c8a5561e2d7f0b913 --as done
  oncehttp journal resolve "$OPERATION" --response @payout.json`,
		Args: wantArgs(1),
	}
	choiceFlag(cmd, &as, "as", "its true state", map[string]oncehttp.State{"done": oncehttp.Done, "rejected": oncehttp.Rejected})
	cmd.Flags().StringVar(&response, "response", "", "it is done, and this `BODY` is what it made: JSON, @FILE, or @- for standard input")
	cmd.MarkFlagsOneRequired("as", "response")

	return journalCommand(cmd, func(ctx context.Context, j *oncehttp.Journal, args []string, out printer) (err error) {
		switch {
		case response != "" && as == oncehttp.Rejected:
			err = errors.New("--response records a success, so it cannot go with --as rejected")
		case response != "":
			err = resolveWith(ctx, j, args[0], response)
		case as == oncehttp.Done:
			err = j.ResolveDone(ctx, args[0])
		default:
			err = j.ResolveRejected(ctx, args[0])
		}
		if err != nil {
			return err
		}
		return show(ctx, j, args, out)
	})
}

func resolveWith(ctx context.Context, j *oncehttp.Journal, id, arg string) error {
	content, _, err := request.ReadBody(request.Data{Arg: arg})
	if err != nil {
		return fmt.Errorf("--response: %w", err)
	}
	// A file's name with no @ would become the response for good.
	if !strings.HasPrefix(arg, "@") && !json.Valid(content) {
		return errors.New("--response takes JSON, or @FILE with an @")
	}
	resp, err := send.GivenResponse(content)
	if err != nil {
		return fmt.Errorf("--response: %w", err)
	}
	return j.ResolveWith(ctx, id, resp)
}

func newReissue() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reissue OPERATION",
		Short: "Give a rejected operation a new key",
		Long: `Give a rejected operation a new key for its next send. Use it when the cause has
gone but the server replays its refusal, as after a decline for lack of funds.
This sends nothing: run the original command again.`,
		Example: "  oncehttp journal reissue 3f1c09a2b47e4d0c8a5561e2d7f0b913",
		Args:    wantArgs(1),
	}
	return journalCommand(cmd, func(ctx context.Context, j *oncehttp.Journal, args []string, out printer) error {
		if err := j.Reissue(ctx, args[0]); err != nil {
			return err
		}
		return out.either(map[string]string{"reissued": args[0]}, "reissued "+args[0]+"; the next run sends it under a new key")
	})
}

func newForget() *cobra.Command {
	var evenIfPending bool
	cmd := &cobra.Command{
		Use:     "forget OPERATION",
		Short:   "Remove an operation, so that it may take effect again",
		Example: "  oncehttp journal forget 3f1c09a2b47e4d0c8a5561e2d7f0b913",
		Args:    wantArgs(1),
	}
	cmd.Flags().BoolVar(&evenIfPending, "even-if-pending", false, "forget it although it may have taken effect")

	return journalCommand(cmd, func(ctx context.Context, j *oncehttp.Journal, args []string, out printer) error {
		op, err := j.Get(ctx, args[0])
		if err != nil {
			return err
		}
		if op.State == oncehttp.Pending && !evenIfPending {
			return errors.New("the operation is pending, and this is the only record that it may have taken effect; resolve it, or pass --even-if-pending")
		}
		if err := j.Forget(ctx, op.ID); err != nil {
			return err
		}
		return out.either(map[string]string{"forgotten": op.ID}, "forgot "+op.ID+"; the next run sends it again")
	})
}

func newPrune() *cobra.Command {
	var age span
	cmd := &cobra.Command{
		Use:   "prune --older-than DURATION",
		Short: "Remove old done and rejected operations",
		Long: `Remove the done and rejected operations that have not changed for a time. An
input that is run again after that is sent again. Pending operations stay.`,
		Example: "  oncehttp journal prune --older-than 30d",
		Args:    wantArgs(0),
	}
	cmd.Flags().Var(&age, "older-than", "their least age, such as 30d")
	must(cmd.MarkFlagRequired("older-than"))

	return journalCommand(cmd, func(ctx context.Context, j *oncehttp.Journal, _ []string, out printer) error {
		n, err := j.Prune(ctx, time.Now().Add(-time.Duration(age)))
		if err != nil {
			return err
		}
		return out.either(map[string]int{"pruned": n}, "pruned "+terminal.Plural(n, "operation"))
	})
}
