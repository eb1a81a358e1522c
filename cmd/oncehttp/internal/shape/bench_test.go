package shape

import (
	"fmt"
	"strings"
	"testing"
)

// BenchmarkPass reads 10,000 rows once. A run makes several such passes.
func BenchmarkPass(b *testing.B) {
	for name, table := range map[string]struct{ header, row string }{
		"statement": {"date,text,amount,balance", `2024-01-15,Card payment %d,"$%[1]d.25",9%[1]d.50`},
		"contacts":  {"name,mail,amount", "Ann Lee,a%d@example.com,%[1]d.25"},
		"deals":     {"ref,name,amount", "%03d,Firm %[1]d,%[1]d.50"},
	} {
		b.Run(name, func(b *testing.B) {
			var input strings.Builder
			fmt.Fprintln(&input, table.header)
			for i := range 10_000 {
				fmt.Fprintf(&input, table.row+"\n", i+1)
			}
			for b.Loop() {
				if _, err := readAll(input.String(), Options{}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
