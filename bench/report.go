package main

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
)

// A series is one contender's score in each round.
type series []score

func (s series) each(value func(score) float64) []float64 {
	values := make([]float64, len(s))
	for i := range s {
		values[i] = value(s[i])
	}
	return values
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// against divides s by base round by round, and gives the median and the range.
func (s series) against(base series) string {
	ratios := s.each(score.rate)
	for i := range ratios {
		ratios[i] /= base[i].rate()
	}
	return fmt.Sprintf("%.2f (%.2f to %.2f)", median(ratios), slices.Min(ratios), slices.Max(ratios))
}

// printRates prints each name's rate, and its share of each yardstick that has run.
func printRates(out io.Writer, scores map[string]series, names []string) error {
	yardsticks := slices.DeleteFunc([]string{bare, floor}, func(name string) bool { return scores[name] == nil })
	w := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	fmt.Fprintln(w, "\tper second\tof "+strings.Join(yardsticks, "\tof "))
	for _, name := range names {
		fmt.Fprintf(w, "%s\t%.0f", name, median(scores[name].each(score.rate)))
		for _, yardstick := range yardsticks {
			fmt.Fprint(w, "\t", scores[name].against(scores[yardstick]))
		}
		fmt.Fprintln(w)
	}
	return w.Flush()
}

// percentile returns, in milliseconds, the latency that p percent of the operations
// of all rounds do not exceed. One round has too few for its own 99th.
func (s series) percentile(p int) float64 {
	var all []time.Duration
	for _, round := range s {
		all = append(all, round.Latencies...)
	}
	slices.Sort(all)
	return all[(len(all)*p-1)/100].Seconds() * 1000
}

// printLatencies prints each name's percentiles, and what they add to net/http's.
func printLatencies(out io.Writer, scores map[string]series, names []string) error {
	w := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	fmt.Fprintln(w, "\tp50\tadded\tp99\tadded")
	for _, name := range names {
		fmt.Fprint(w, name)
		for _, p := range []int{50, 99} {
			ms := scores[name].percentile(p)
			fmt.Fprintf(w, "\t%.1f ms\t%+.1f ms", ms, ms-scores[bare].percentile(p))
		}
		fmt.Fprintln(w)
	}
	return w.Flush()
}

// printGrowth prints each size of journal beside the first.
func printGrowth(out io.Writer, sizes []int, scores []series) error {
	w := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	fmt.Fprintln(w, "operations\tper second\tof the first\topens in\tpeak memory")
	for i, s := range scores {
		fmt.Fprintf(w, "%d\t%.0f\t%s\t%.1f ms\t%.0f MiB\n", sizes[i], median(s.each(score.rate)), s.against(scores[0]),
			median(s.each(func(s score) float64 { return s.Open.Seconds() * 1000 })),
			median(s.each(func(s score) float64 { return s.PeakMiB })))
	}
	return w.Flush()
}
