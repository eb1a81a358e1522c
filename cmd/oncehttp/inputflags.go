package main

import (
	"github.com/spf13/cobra"

	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/read"
	"github.com/oncehttp/oncehttp/cmd/oncehttp/internal/shape"
)

// addInputFlags declares how a file is read, and how its records are shaped.
func addInputFlags(cmd *cobra.Command, opts *shape.Options) {
	addReadingFlags(cmd, opts)
	addShapingFlags(cmd, opts)
}

func addReadingFlags(cmd *cobra.Command, opts *shape.Options) {
	flags := cmd.Flags()
	flags.StringVar(&opts.Sheet, "sheet", "", "the `NAME` of the workbook's sheet to send")
	flags.StringVar(&opts.Records, "records", "", "the `FIELD` of a JSON object that holds the records")
	flags.StringSliceVar(&opts.Columns, "columns", nil, "the column `NAMES`, as a,b,c, of a table with no header")
	flags.IntVar(&opts.HeaderLine, "header-line", 0, "the column names are on line `N` (default: the first, under any title)")
	flags.Var(&opts.SkipLines, "skip-lines", "leave out the table's rows that start on these `LINES`, as 5 or 2-3,9")
	flags.Var(&opts.KeepLines, "keep-lines", "send the table's rows that start on these `LINES`, however odd they look")
	choiceFlag(cmd, &opts.Totals, "totals", "what to do with a row of totals (default: refuse the input)",
		map[string]shape.Totals{"skip": shape.SkipTotals, "send": shape.SendTotals})
	choiceFlag(cmd, &opts.Format, "format", "the input's syntax (default: by its content)",
		map[string]read.Format{"csv": read.CSV, "json": read.JSON})
	flags.StringVar(&opts.Encoding, "encoding", "", "the `NAME` of the input's encoding, such as windows-1252, if it is not Unicode")
	completeWith(cmd, "encoding", []string{"utf-8", "utf-16le", "utf-16be", "windows-1250", "windows-1251", "windows-1252", "macintosh"})
	choiceFlag(cmd, &opts.Delimiter, "delimiter", "what separates cells (default: by the header)",
		map[string]rune{"comma": ',', "semicolon": ';', "tab": '\t', "pipe": '|'})
	group(cmd, "Input", "sheet", "records", "columns", "header-line", "skip-lines", "keep-lines", "totals", "format", "encoding", "delimiter")
}

func addShapingFlags(cmd *cobra.Command, opts *shape.Options) {
	flags := cmd.Flags()
	flags.StringArrayVar(&opts.Numbers, "number", nil, "send this `COLUMN` as a number; repeat for more")
	flags.StringArrayVar(&opts.Bools, "bool", nil, "send this `COLUMN` as true or false; repeat for more")
	flags.StringArrayVar(&opts.Dates, "date", nil, "send this `COLUMN` as an ISO 8601 date; repeat for more")
	flags.StringArrayVar(&opts.Texts, "text", nil, "send this `COLUMN` as it stands, even 1.23457E+11; repeat for more")
	choiceFlag(cmd, &opts.Decimal, "decimal", "the decimal mark of --number columns (default: by their values)",
		map[string]rune{"point": '.', "comma": ','})
	choiceFlag(cmd, &opts.DateOrder, "date-order", "the order of day, month and year in --date columns (default: by their values)",
		map[string]shape.DateOrder{"dmy": shape.DMY, "mdy": shape.MDY, "ymd": shape.YMD})
	flags.StringArrayVar(&opts.Maps, "map", nil, "rename, as `COLUMN=FIELD`; dots in FIELD nest, and no FIELD leaves the column out; repeat for more")
	flags.StringVar(&opts.JQ, "jq", "", "reshape each record with this jq `PROGRAM`, after --map")
	flags.BoolVar(&opts.OmitEmpty, "omit-empty", false, "leave out fields that are empty or null")
	group(cmd, "Shaping", "number", "bool", "date", "text", "decimal", "date-order", "map", "jq", "omit-empty")
}
