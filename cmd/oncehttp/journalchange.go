package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/oncehttp/oncehttp"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
)

// These subcommands change what the journal says. None of them sends anything.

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

func newAbandon() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "abandon OPERATION",
		Short: "Stop a write that is no longer wanted",
		Long: `Stop a write that is no longer wanted. No process starts another attempt at it,
even one that is sending it now.

This takes back nothing that has been sent. A pending operation stays pending
until a lookup or journal resolve says whether it took effect.`,
		Example: "  oncehttp journal abandon 3f1c09a2b47e4d0c8a5561e2d7f0b913",
		Args:    wantArgs(1),
	}
	return journalCommand(cmd, func(ctx context.Context, j *oncehttp.Journal, args []string, out printer) error {
		id := args[0]
		if err := j.Abandon(ctx, id); err != nil {
			return err
		}
		op, err := j.Get(ctx, id)
		if err != nil {
			return err
		}
		text := "abandoned " + id + "; it is not sent again"
		if op.State != oncehttp.Rejected {
			text += ", but an attempt may have taken effect already: check with the provider"
		}
		return out.either(map[string]string{"abandoned": id, "state": string(op.State)}, text)
	})
}

func newOverturn() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "overturn OPERATION",
		Short: "Record that a done operation came to nothing",
		Long: `Record that a done operation came to nothing, as when the job behind a 202
fails. The next run of its command sends it again, under a new key. If it did
take effect after all, that makes a duplicate.`,
		Example: "  oncehttp journal overturn 3f1c09a2b47e4d0c8a5561e2d7f0b913",
		Args:    wantArgs(1),
	}
	return journalCommand(cmd, func(ctx context.Context, j *oncehttp.Journal, args []string, out printer) error {
		id := args[0]
		if err := j.Overturn(ctx, id); err != nil {
			return err
		}
		return out.either(map[string]string{"overturned": id}, "overturned "+id+"; the next run sends it under a new key")
	})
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
		id := args[0]
		if !evenIfPending {
			if err := checkSettled(ctx, j, id); err != nil {
				return err
			}
		}
		if err := j.Forget(ctx, id); err != nil {
			return err
		}
		return out.either(map[string]string{"forgotten": id}, "forgot "+id+"; the next run sends it again")
	})
}

func checkSettled(ctx context.Context, j *oncehttp.Journal, id string) error {
	op, err := j.Get(ctx, id)
	switch {
	case errors.Is(err, oncehttp.ErrJournal):
		return fmt.Errorf("%w; it may be pending, so to forget it anyway pass --even-if-pending", err)
	case err != nil:
		return err
	case op.State == oncehttp.Pending:
		return errors.New("the operation is pending, and this is the only record that it may have taken effect; resolve it, or pass --even-if-pending")
	}
	return nil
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

func newRekey() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rekey",
		Short: "Encrypt the whole journal under a new key",
		Long: `Encrypt every operation under the key in $` + client.EncryptionEnv + `, and
retire the keys in $` + client.FormerKeysEnv + `. It also encrypts
operations from before the journal had a key.

First give both keys to every process that uses the journal. If this is stopped
half way, nothing is lost: run it again with both keys.`,
		Example: `  export ` + client.FormerKeysEnv + `=$` + client.EncryptionEnv + `
  export ` + client.EncryptionEnv + `=$(cat new.key)
  oncehttp journal rekey`,
		Args: wantArgs(0),
		PreRunE: func(*cobra.Command, []string) error {
			if _, set := os.LookupEnv(client.EncryptionEnv); !set {
				return fmt.Errorf("put the new key in %s, and any old one in %s", client.EncryptionEnv, client.FormerKeysEnv)
			}
			return nil
		},
	}
	return journalCommand(cmd, func(ctx context.Context, j *oncehttp.Journal, _ []string, out printer) error {
		if err := j.Rekey(ctx); err != nil {
			return err
		}
		return out.either(map[string]bool{"rekeyed": true}, "rekeyed; the journal now opens only with the key in "+client.EncryptionEnv)
	})
}
