package workbook

import "github.com/xuri/excelize/v2"

// showAs shows any value under any format's code. If excelize cannot use the code, it
// returns the plain number.
func (b *book) showAs(code string, value float64) string {
	const sheet, place = "Sheet1", "A1"
	style, known := b.scratchStyles[code]
	if !known {
		var err error
		style, err = b.scratch.NewStyle(&excelize.Style{CustomNumFmt: &code})
		if err != nil {
			return plain(value)
		}
		b.scratchStyles[code] = style
	}
	// Neither call can fail for a place and a style that exist.
	_ = b.scratch.SetCellFloat(sheet, place, value, -1, 64)
	_ = b.scratch.SetCellStyle(sheet, place, place, style)
	shown, err := b.scratch.GetCellValue(sheet, place)
	if err != nil {
		return plain(value)
	}
	return shown
}
