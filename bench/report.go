package main

import (
	"fmt"
	"io"
	"slices"
	"text/tabwriter"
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

// printRates prints each name beside net/http, then each pair that has run.
func printRates(out io.Writer, scores map[string]series, names []string, pairs ...[2]string) error {
	w := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	fmt.Fprintln(w, "\tper second\tof "+bare)
	for _, name := range names {
		fmt.Fprintf(w, "%s\t%.0f\t%s\n", name, median(scores[name].each(score.rate)), scores[name].against(scores[bare]))
	}
	for _, pair := range pairs {
		if ours, peer := scores[pair[0]], scores[pair[1]]; ours != nil && peer != nil {
			fmt.Fprintf(w, "%s is %s of %s\n", pair[0], ours.against(peer), pair[1])
		}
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
