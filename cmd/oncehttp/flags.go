package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
)

// A choice is a flag whose value is one of a few words.
type choice[T any] struct {
	value   *T
	word    string
	options map[string]T
}

func choiceFlag[T any](cmd *cobra.Command, value *T, name, usage string, options map[string]T) {
	c := &choice[T]{value: value, options: options}
	cmd.Flags().Var(c, name, usage)
	completeWith(cmd, name, c.words())
}

func (c *choice[T]) words() []string { return slices.Sorted(maps.Keys(c.options)) }
func (c *choice[T]) String() string  { return c.word }
func (c *choice[T]) Type() string    { return strings.Join(c.words(), "|") }

// markNames lets a punctuation mark stand for its name.
var markNames = map[string]string{",": "comma", ";": "semicolon", "\t": "tab", `\t`: "tab", "|": "pipe", ".": "point"}

func (c *choice[T]) Set(word string) error {
	word = cmp.Or(markNames[word], strings.ToLower(word))
	value, ok := c.options[word]
	if !ok {
		return fmt.Errorf("want one of %s", strings.Join(c.words(), ", "))
	}
	*c.value = value
	c.word = word
	return nil
}

func completeWith(cmd *cobra.Command, flag string, words []string) {
	must(cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)))
}

// must is for the errors of cobra's setup, which are mistakes in this program.
func must(err error) {
	if err != nil {
		panic(err)
	}
}

// A span is a positive duration, which may be given in days.
type span time.Duration

const day = 24 * time.Hour

func (s *span) Type() string { return "duration" }

func (s *span) String() string {
	switch d := time.Duration(*s); {
	case d == 0:
		return ""
	case d%day == 0:
		return fmt.Sprintf("%dd", d/day)
	default:
		return d.String()
	}
}

func (s *span) Set(text string) error {
	d, err := parseSpan(text)
	if err != nil || d <= 0 {
		return errors.New("want a positive duration, such as 30s, 12h or 90d")
	}
	*s = span(d)
	return nil
}

func parseSpan(text string) (time.Duration, error) {
	days, inDays := strings.CutSuffix(text, "d")
	if !inDays {
		return time.ParseDuration(text)
	}
	n, err := strconv.ParseUint(days, 10, 16)
	return time.Duration(n) * day, err
}
