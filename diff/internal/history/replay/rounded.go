package replay

import (
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/reference"
)

// rounded says which field of a mismatched event has lost its last digits, or returns "".
func (g *guesses) rounded(e *export.Event, m mismatch) string {
	if g == nil || e.Raw {
		return ""
	}
	looks := func(field string) string { return "its " + field + " looks rounded by a spreadsheet or a float" }
	for _, d := range m {
		// One value in a few that is off by a unit looks rounded too, so for that its column has to.
		gap, column := d.gap().BitLen(), g.files.MayBeRounded(e, d.name)
		switch {
		case (column || gap > 4) && isNearestDouble(d.logged, d.replay):
			return fmt.Sprintf("its %s is the nearest double to %v", d.name, d.replay)
		case g.files.MayBeCut(e, d.name, d.gap()):
			return fmt.Sprintf("its %s has lost its last decimals", d.name)
		case gap <= d.logged.BitLen()-30 && (column || gap > 1 && endsInZeros(d.logged)):
			return looks(d.name)
		}
	}
	// A trader's own limit is often a double, so one that the replay comes nowhere near is no sign.
	far := func(d difference) bool { return d.name == "sqrtPriceX96" && d.gap().BitLen() > d.logged.BitLen()-30 }
	if slices.ContainsFunc(m, far) {
		return ""
	}
	for _, input := range []string{"sqrtPriceX96", sizeField(e)} {
		if value := reference.Int(e.Value(input)); lostDigits(value.Big()) || g.files.MayBeRounded(e, input) {
			return looks(input)
		}
	}
	return ""
}

// sizeField names the liquidity that an event adds or removes.
func sizeField(e *export.Event) string {
	if e.V4 {
		return "liquidityDelta"
	}
	return "amount"
}

// isNearestDouble reports whether n is exact as a double has it, or as one is printed.
func isNearestDouble(n, exact *big.Int) bool {
	double, _ := exact.Float64()
	return n.String() == strconv.FormatFloat(double, 'f', 0, 64) || n.String() == strconv.FormatFloat(double, 'f', -1, 64)
}

// endsInZeros reports whether n has the 15 to 17 digits of a spreadsheet or a
// float, and then only zeros. A number that is merely round has fewer.
func endsInZeros(n *big.Int) bool {
	digits := new(big.Int).Abs(n).String()
	significant := len(strings.TrimRight(digits, "0"))
	return len(digits) >= 16 && significant >= 10 && significant <= min(17, len(digits)-1)
}

// lostDigits reports whether n looks rounded by more than one number in a thousand does by chance.
func lostDigits(n *big.Int) bool {
	return endsInZeros(n) && strings.HasSuffix(n.String(), "000") || export.MayBeRounded(n) && n.BitLen() >= 64
}
