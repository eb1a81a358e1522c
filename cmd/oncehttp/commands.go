package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/plan/request"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/report"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
)

// commands spells out what to run next, for a POSIX shell. A value that may be a
// secret becomes a variable, which the shell refuses to expand until it is set.
type commands struct {
	current  *cobra.Command
	location client.Location
}

func (c commands) sayRerun(why string) {
	say("%s", why)
	command := c.spell(c.current.Flags().Args(), nil)
	say("  %s", command)
	if strings.Contains(command, `:?}"`) {
		say("  (set the variables first: they stand for values that may be secret)")
	}
	if slices.Contains(c.current.Flags().Args(), "-") {
		say("  (with the same standard input)")
	}
}

func (c commands) sayResolve() {
	say("What is in doubt cannot be sent again safely. Ask the provider whether it took effect, and record the answer:")
	say("  %s", c.journal("list", "--state", "pending"))
	c.sayVerdicts("OPERATION")
}

// sayVerdicts has a line for each, since a shell would read done|rejected as a pipe.
func (c commands) sayVerdicts(operation string) {
	say("If it did (add --response @FILE with what it made, if a later step needs that):")
	say("  %s", c.journal("resolve", operation, "--as", "done"))
	say("If it did not:")
	say("  %s", c.journal("resolve", operation, "--as", "rejected"))
}

// sendRejects returns the command for a rejects file. It overwrites no file of this run.
func (c commands) sendRejects(files report.Paths) string {
	command := c.spell([]string{files.Rejects}, map[string]string{"results": unused(files.Results), "rejects": unused(files.Rejects)})
	flags := c.current.Flags()
	if folder := filepath.Dir(flags.Arg(0)); flags.Changed("part") && !flags.Changed("files") && folder != filepath.Dir(files.Rejects) {
		command += " --files " + terminal.Quote(folder)
	}
	return command
}

// unused returns a name like path that no file has.
func unused(path string) string {
	ext := filepath.Ext(path)
	for n := 2; ; n++ {
		name := fmt.Sprintf("%s-%d%s", strings.TrimSuffix(path, ext), n, ext)
		if _, err := os.Lstat(name); err != nil {
			return name
		}
	}
}

// spell returns the current command without --dry-run, for these arguments and with
// other values for some flags.
func (c commands) spell(args []string, instead map[string]string) string {
	words := []string{c.current.CommandPath()}
	for _, arg := range args {
		if strings.HasPrefix(arg, "-") && arg != "-" {
			arg = "./" + arg
		}
		words = append(words, terminal.Quote(arg))
	}
	c.current.Flags().Visit(func(f *pflag.Flag) {
		switch list, isList := f.Value.(pflag.SliceValue); {
		case f.Name == "dry-run":
		case isList:
			for _, value := range list.GetSlice() {
				words = append(words, "--"+f.Name, c.word(f.Name, value))
			}
		case f.Value.Type() != "bool":
			words = append(words, "--"+f.Name, c.word(f.Name, cmp.Or(instead[f.Name], f.Value.String())))
		case f.Value.String() == "true":
			words = append(words, "--"+f.Name)
		}
	})
	return strings.Join(words, " ")
}

// journal returns a journal subcommand for the journal in use.
func (c commands) journal(words ...string) string {
	if f := c.current.Flag("journal"); f.Changed {
		words = append(words, "--journal", c.word(f.Name, f.Value.String()))
	}
	return "oncehttp journal " + strings.Join(words, " ")
}

var notInVariable = regexp.MustCompile(`^\d|\W`)

func (c commands) word(flag, value string) string {
	switch {
	case flag == "header" && !strings.HasPrefix(value, "@"):
		name, _, _ := strings.Cut(value, ":")
		return terminal.Quote(name+": ") + variable(notInVariable.ReplaceAllString(strings.ToUpper(name), "_")+"_HEADER")
	case flag == "journal" && c.location.IsPostgres() && c.location.String() != value:
		return variable("SAME_JOURNAL")
	case flag == "url", flag == "lookup":
		if url, err := request.ParseTemplate(value); err != nil || url.Redacted() != url {
			return variable("SAME_" + strings.ToUpper(flag))
		}
	}
	return terminal.Quote(value)
}

func variable(name string) string { return `"${` + name + `:?}"` }
