package shape

import (
	"strings"
	"testing"
)

// amounts reads the cells as one --number column.
func amounts(decimal rune, cells ...string) (string, error) {
	input := "id\tn\nx\t" + strings.Join(cells, "\nx\t")
	all, err := readAll(input, Options{Numbers: []string{"n"}, Decimal: decimal})
	return swap(joined(all), `{"id":"x","n":`, "", "}", "", "\n", " "), err
}

func TestAmountsKeepTheirDigits(t *testing.T) {
	for cell, want := range map[string]string{
		"1250.50": "1250.50", "1,250.50": "1250.50", "1.250,50": "1250.50", "1\u202f250,50": "1250.50", "1'250.50": "1250.50",
		"1,250,000": "1250000", "1.250.000": "1250000", "12,50,000.00": "1250000.00", "1 250": "1250",
		"0,125": "0.125", "1250,125": "1250.125", ".5": "0.5", "007": "7", "000": "0",
		"+5": "5", "\u22125,10": "-5.10", "1,250E+03": "1.250E+03",
		"$5": "5", "(5)": "-5", "$1,250.00": "1250.00", "-$7.39": "-7.39", "$-7.39": "-7.39", "(5.00)": "-5.00", "($1,250.00)": "-1250.00",
		"$ (5.00)": "-5.00", "1.250,50\u00a0€": "1250.50", "(5,00 €)": "-5.00", "5,00-": "-5.00", "USD 9.95": "9.95", "-9.95 CHF": "-9.95",
		"R$ 1.250,50": "1250.50", "$5.00 CAD": "5.00", "1 250,50 zł": "1250.50", "Rs. 500": "500", "$ -": "0",
		"12345678901234567890.123456789012": "12345678901234567890.123456789012",
	} {
		if got, err := amounts(0, cell); got != want || err != nil {
			t.Errorf("%q: got %s, %v; want %s", cell, got, err, want)
		}
	}
}

func TestWhatIsNotPlainlyANumberIsRefused(t *testing.T) {
	for _, cell := range []string{
		"5 kg", "5%", "5-", "(-5)", "(5", "-(5)", "$$5", "5 PCS", "50¢", "5.00 CR", "€5 $", "$", "-$-5", "--5", "+-5", "-", ".", "5.", "NaN", "Inf", "#DIV/0!", "0x10", "1_000", "１２", "1e", "e5",
		"1,2,3", "1,25,0", "1.2.3", "12 34", "1,250 000.5", "1,,250", "0,250.5", "1234,567.8", "10.12.202", "15.01.2024",
	} {
		_, err := amounts(0, cell)
		wantRefusal(t, err, 2, "is not a plain number")
	}
}

func TestTheColumnOrAFlagSettlesAnAmbiguousAmount(t *testing.T) {
	for _, tt := range []struct {
		decimal rune
		cells   []string
		want    string
	}{
		{0, []string{"1,250", "7", "9.95"}, "1250 7 9.95"},
		{0, []string{"1,250", "9,95"}, "1.250 9.95"},
		{0, []string{"1.250", "2.000.000"}, "1250 2000000"},
		{0, []string{"1,250.50", "1.250,50"}, "1250.50 1250.50"},
		{'.', []string{"1,250", "1.250"}, "1250 1.250"},
		{',', []string{"1,250", "1.250"}, "1.250 1250"},
	} {
		if got, err := amounts(tt.decimal, tt.cells...); got != tt.want || err != nil {
			t.Errorf("%q: got %s, %v; want %s", tt.cells, got, err, tt.want)
		}
	}
}

func TestAnAmountIsNeverGuessed(t *testing.T) {
	for _, cells := range [][]string{{"1,250"}, {"1,250", "7", "3,000"}, {"1,250", "9.95", "9,95"}} {
		_, err := amounts(0, cells...)
		wantRefusal(t, err, 2, `"1,250" in "n" is ambiguous: pass --decimal point to read it as 1250, or --decimal comma to read it as 1.250`)
	}
	_, err := amounts(',', "9.95")
	wantRefusal(t, err, 2, "as --decimal says")
}
