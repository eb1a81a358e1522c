package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/mitchellh/go-wordwrap"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

const (
	helpWidth  = 80
	helpIndent = 28 // where what a flag does begins
	groupKey   = "group"
)

// group puts flags under a heading in the help. Headings come in the order in
// which their first flags were declared.
func group(cmd *cobra.Command, title string, flags ...string) {
	for _, name := range flags {
		must(cmd.Flags().SetAnnotation(name, groupKey, []string{title}))
	}
}

// groupHelp changes the part of cobra's help that lists flags.
func groupHelp(root *cobra.Command) {
	cobra.AddTemplateFunc("flagHelp", flagHelp)
	root.SetUsageTemplate(strings.Replace(root.UsageTemplate(),
		"Flags:\n{{.LocalFlags.FlagUsages ", "{{flagHelp .LocalFlags ", 1))
}

func flagHelp(flags *pflag.FlagSet) string {
	const other = "Flags"
	var titles []string
	text := map[string]string{}
	flags.VisitAll(func(f *pflag.Flag) {
		title := cmp.Or(strings.Join(f.Annotations[groupKey], ""), other)
		wouldStandAlone := f.Name == "help" && text[other] == ""
		if wouldStandAlone && titles != nil {
			title = titles[len(titles)-1] // --help is not worth a heading of its own
		}
		if !slices.Contains(titles, title) {
			titles = append(titles, title)
		}
		text[title] += flagLines(f)
	})
	var help strings.Builder
	for _, title := range titles {
		fmt.Fprintf(&help, "%s:\n%s\n", title, text[title])
	}
	return help.String()
}

// flagLines lays out one flag. pflag would leave every flag as little room as the
// longest does.
func flagLines(f *pflag.Flag) string {
	var alone pflag.FlagSet
	alone.AddFlag(f)
	line := strings.TrimRight(alone.FlagUsages(), "\n")
	indent := strings.Repeat(" ", helpIndent)
	// The line is a margin, the flag with its argument, three spaces, and what it does.
	margin, rest, _ := strings.Cut(line, "-")
	name, usage, _ := strings.Cut(rest, "   ")
	name = margin + "-" + name
	if len(name)+2 > helpIndent {
		name += "\n" + indent
	}
	usage = wordwrap.WrapString(strings.TrimSpace(usage), helpWidth-helpIndent)
	return fmt.Sprintf("%-*s%s\n", helpIndent, name, strings.ReplaceAll(usage, "\n", "\n"+indent))
}
