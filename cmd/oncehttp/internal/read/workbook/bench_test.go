package workbook

import (
	"bytes"
	"io"
	"strconv"
	"testing"

	"github.com/xuri/excelize/v2"
)

// BenchmarkRead reads 10,000 rows, and includes the count of their markup.
func BenchmarkRead(b *testing.B) {
	file := excelize.NewFile()
	defer file.Close()
	for i := 1; i <= 10_000; i++ {
		row := []any{"A" + strconv.Itoa(i), "Acme", float64(i) / 4}
		if err := file.SetSheetRow("Sheet1", "A"+strconv.Itoa(i), &row); err != nil {
			b.Fatal(err)
		}
	}
	packed, err := file.WriteToBuffer()
	if err != nil {
		b.Fatal(err)
	}
	src := io.NewSectionReader(bytes.NewReader(packed.Bytes()), 0, int64(packed.Len()))
	for b.Loop() {
		if _, err := Read(src, "Sheet1", nil, func(Row) error { return nil }); err != nil {
			b.Fatal(err)
		}
	}
}
