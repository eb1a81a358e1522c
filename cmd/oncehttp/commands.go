package main

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/report"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/send/client"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/terminal"
	"github.com/oncehttp/oncehttp/internal/secret"
)

// commands spells out what to run next, for a POSIX shell. A value that may be a
// secret becomes a variable, which the shell refuses to expand until it is set.
type commands struct {
	current  *cobra.Command
	location client.Location
}

func (c commands) sayRerun(why string) {
	args := c.current.Flags().Args()
	command := c.spell(args, nil)
	say("%s", why)
	say("  %s", command)
	if strings.Contains(command, `:?}"`) {
		say("  (set the variables first: they stand for values that may be secret)")
	}
	if slices.Contains(args, "-") {
		say("  (with the same standard input)")
	}
}

func (c commands) sayResolve() {
	say("What is in doubt cannot be sent again safely. Ask the provider whether it took effect, and record the answer:")
	c.sayPendingAndVerdicts()
}

func (c commands) sayPendingAndVerdicts() {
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

func (c commands) sayOverturn(operation string) {
	say("The API does the work later, and that may yet fail. If it does, record that, and a rerun sends it again:")
	say("  %s", c.journal("overturn", operation))
}

func (c commands) sayRevive(operation string) {
	say("To send an abandoned write after all, give it a new key, and run its command again:")
	say("  %s", c.journal("reissue", operation))
}

// sendRejects returns the command for a rejects file. It keeps --results, since such a
// run merges its rows into that file.
func (c commands) sendRejects(files report.Paths) string {
	command := c.spell([]string{files.Rejects}, map[string]string{
		"rejects": unused(files.Rejects),
		// These name lines of the first file.
		"skip-lines": "",
		"keep-lines": "",
	})
	flags := c.current.Flags()
	folder := filepath.Dir(flags.Arg(0))
	filesAreBesideInput := flags.Changed("part") && !flags.Changed("files")
	if filesAreBesideInput && folder != filepath.Dir(files.Rejects) {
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
// other values for some flags. The value "" leaves a flag out.
func (c commands) spell(args []string, instead map[string]string) string {
	words := []string{c.current.CommandPath()}
	for _, arg := range args {
		if strings.HasPrefix(arg, "-") && arg != "-" {
			arg = "./" + arg
		}
		words = append(words, terminal.Quote(arg))
	}
	c.current.Flags().Visit(func(f *pflag.Flag) {
		other, isReplaced := instead[f.Name]
		switch {
		case f.Name == "dry-run", isReplaced && other == "":
		case isReplaced:
			words = append(words, "--"+f.Name, c.word(f.Name, other))
		default:
			words = append(words, c.spellFlag(f)...)
		}
	})
	return strings.Join(words, " ")
}

func (c commands) spellFlag(f *pflag.Flag) []string {
	if f.Value.Type() == "bool" {
		if f.Value.String() == "true" {
			return []string{"--" + f.Name}
		}
		return nil
	}
	values := []string{f.Value.String()}
	if list, ok := f.Value.(pflag.SliceValue); ok {
		values = list.GetSlice()
	}
	var words []string
	for _, value := range values {
		words = append(words, "--"+f.Name, c.word(f.Name, value))
	}
	return words
}

// journal returns a journal subcommand for the journal in use.
func (c commands) journal(words ...string) string {
	if f := c.current.Flag("journal"); f.Changed {
		words = append(words, "--journal", c.word(f.Name, f.Value.String()))
	}
	return "oncehttp journal " + strings.Join(words, " ")
}

// word returns a flag's value as one word of the command.
func (c commands) word(flag, value string) string {
	switch flag {
	case "header":
		return headerWord(value)
	case "journal":
		if hidesPassword := c.location.String() != value; c.location.IsPostgres() && hidesPassword {
			return variable("SAME_JOURNAL")
		}
	case "url", "lookup", "formerly":
		if queryMayHoldSecret(value) {
			return variable("SAME_" + strings.ToUpper(flag))
		}
	}
	return terminal.Quote(value)
}

func variable(name string) string { return `"${` + name + `:?}"` }

var (
	publicHeader  = regexp.MustCompile(`(?i)^(accept(-encoding|-language)?|content-type|prefer|user-agent|.*-version)$`)
	notInVariable = regexp.MustCompile(`^\d|\W`)
)

func headerWord(header string) string {
	name, _, _ := strings.Cut(header, ":")
	if strings.HasPrefix(header, "@") || publicHeader.MatchString(name) {
		return terminal.Quote(header)
	}
	return terminal.Quote(name+": ") + variable(notInVariable.ReplaceAllString(strings.ToUpper(name), "_")+"_HEADER")
}

var (
	// tokenRun is long enough to be a token.
	tokenRun = regexp.MustCompile(`[\w+/=-]{12,}`)
	// expression marks a list of fields or a filter, which is made of words as a passphrase is.
	expression = regexp.MustCompile(`[,({]|^(?i:select)\+`)
	// plainWord is a part of one, as in SELECT+address_line1.
	plainWord    = regexp.MustCompile(`^([A-Z]{1,6}|[A-Z]?[a-z]{1,11}\d?)$`)
	datedVersion = regexp.MustCompile(`^\d{4}-\d\d-\d\d(-[a-z]{1,11})?$`)
	// onlyFields is a value that the records supply in whole.
	onlyFields = regexp.MustCompile(`^(\{[^{}]+\})+$`)
)

// queryMayHoldSecret goes by the names of a URL's parameters, and by the look of their values.
func queryMayHoldSecret(template string) bool {
	_, query, _ := strings.Cut(template, "?")
	// Some servers take a semicolon for an ampersand.
	for param := range strings.SplitSeq(strings.ReplaceAll(query, ";", "&"), "&") {
		value := param[strings.Index(param, "=")+1:]
		if onlyFields.MatchString(value) {
			continue
		}
		found := secret.Names{}.Inspect(&http.Request{URL: &url.URL{RawQuery: param}})
		if len(found.Params) > 0 || mayHoldToken(value) {
			return true
		}
	}
	return false
}

// mayHoldToken passes a short run with no digit, and the words of an expression.
func mayHoldToken(value string) bool {
	for _, run := range tokenRun.FindAllString(value, -1) {
		isName := len(run) < 24 && !strings.ContainsAny(run, "0123456789")
		pieces := strings.FieldsFunc(run, func(r rune) bool { return strings.ContainsRune("_+/=", r) })
		isWords := !slices.ContainsFunc(pieces, func(piece string) bool { return !plainWord.MatchString(piece) })
		harmless := isName || datedVersion.MatchString(run) || isWords && expression.MatchString(value)
		if !harmless {
			return true
		}
	}
	return false
}
