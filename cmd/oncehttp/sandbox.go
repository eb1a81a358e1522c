package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
	"github.com/oncehttp/oncehttp/oncehttptest"
)

type sandboxFlags struct {
	dialect oncehttptest.Dialect
	faults  float64
	port    uint16
}

func newSandbox() *cobra.Command {
	f := sandboxFlags{dialect: oncehttptest.Generic}
	cmd := &cobra.Command{
		Use:   "sandbox",
		Short: "Run a local API to try the other commands on",
		Long: `Run an API on loopback that treats keys as a provider does, until Ctrl-C. It prints
its URL and, on exit, how many effects it saw: one a record, whatever went wrong.`,
		Example:           "  oncehttp sandbox --profile banklyze --faults 0.3 --port 8080",
		Args:              wantArgs(0),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(cmd *cobra.Command, _ []string) error { return f.run(cmd.Context()) },
	}
	dialects := map[string]oncehttptest.Dialect{}
	for _, d := range oncehttptest.Dialects() {
		dialects[string(d)] = d
	}
	choiceFlag(cmd, &f.dialect, "profile", "the `NAME` of the provider to act as (default generic)", dialects)
	cmd.Flags().Float64Var(&f.faults, "faults", 0, "the `SHARE` of writes, from 0 to 1, that meet a dropped connection, an error or a delay")
	cmd.Flags().Uint16Var(&f.port, "port", 0, "the `PORT` to listen on (default: any free one)")
	return cmd
}

func (f *sandboxFlags) run(ctx context.Context) error {
	if valid := f.faults >= 0 && f.faults <= 1; !valid {
		return errors.New("--faults must be from 0 to 1")
	}
	api := oncehttptest.NewAPI(f.dialect)
	api.InjectRandom(f.faults, rand.Uint64())

	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	listener, err := net.Listen("tcp", netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), f.port).String())
	if err != nil {
		return err
	}
	server := &http.Server{Handler: api, ReadHeaderTimeout: time.Minute}
	context.AfterFunc(ctx, func() { server.Close() })

	url := "http://" + listener.Addr().String()
	fmt.Fprintln(stdout, url)
	say("Ctrl-C stops the sandbox. Try: oncehttp send FILE --url %s%s --profile %s", url, f.dialect.Path(), f.dialect)
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	fmt.Fprintf(stdout, "%s from %s\n", terminal.Plural(api.EffectCount(), "effect"), terminal.Plural(api.Requests(), "request"))
	return nil
}
