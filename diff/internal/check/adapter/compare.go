package adapter

import (
	"fmt"
	"math/big"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// compare fills d, whose Topic stays empty if the answer is acceptable, and
// reports whether it is exact.
func (j *Judge) compare(t *machine.Transition, answer *Answer, d *lockstep.Divergence, stats *lockstep.GuestStats) (exact bool, err error) {
	add := func(topic string, row lockstep.Row, wrong bool) {
		if d.Rows = append(d.Rows, row); wrong && d.Topic == "" {
			d.Topic, d.Row = topic, row
		}
	}
	if t.Result.Err != nil || answer.Reverted {
		row := lockstep.Row{Field: "outcome", Want: "success", Got: "success"}
		if t.Result.Err != nil {
			row.Want = t.Result.Err.Error()
		}
		if answer.Reverted {
			row.Got = reference.Revert(fmt.Sprintf("%.200s", answer.Reason)).Error()
		}
		// An error of v4 may be given by its name alone.
		if t.Result.Err != nil && answer.Reverted && (!slices.Contains(j.Returns, "revert") || strings.HasPrefix(row.Want, row.Got+"(")) {
			row.Got = row.Want
		}
		add("outcome", row, row.Differs())
		return true, nil
	}

	exact, overquoted := true, false
	for _, name := range j.Returns {
		want, favour, applies := truth(name, t)
		got, given := answer.Values[name]
		switch {
		case !applies, !given && j.Optional, favour == 0 && !j.Tolerance.Exact():
			continue
		case !given:
			return false, fmt.Errorf("%q is declared but missing", name)
		}
		stats.Field(name, 1)
		row := lockstep.Row{Field: name, Want: list(want), Got: list(got)}
		wrong := row.Differs()
		if exact = exact && !wrong; wrong && favour != 0 && len(got) == 1 {
			excess := new(big.Int).Sub(got[0], want[0])
			overquoted = overquoted || excess.Sign() == favour
			wei, basisPoints := measure(excess, want[0])
			stats.WorstWei, stats.WorstBasisPoints = max(stats.WorstWei, wei), max(stats.WorstBasisPoints, basisPoints)
			wrong = !j.Tolerance.allows(excess, want[0])
		}
		if favour != 0 || name == "sqrtPriceX96" {
			add(amountsOrPrice, row, wrong)
		} else {
			add(name, row, wrong)
		}
	}
	if overquoted {
		stats.Overquotes++
	}
	return exact, nil
}

// amountsOrPrice is one topic: a rounding shows now in the one, now in the other.
const amountsOrPrice = "amounts or price"

// swapFields are the fields that a simulator may return besides a pool file's.
var swapFields = []string{"quote", "amountIn", "amountOut"}

// truth returns a field's right value. For an amount of tokens, favour is the
// sign of an error that favours the caller; for other fields it is 0.
func truth(name string, t *machine.Transition) (want []*big.Int, favour int, applies bool) {
	if !slices.Contains(swapFields, name) {
		want, applies = fixtures.Value(name, &t.Op, &t.After, &t.Result)
		if slices.Contains([]string{"amount0", "amount1", "feesAccrued0", "feesAccrued1"}, name) {
			// v3 counts what a swap or a mint pays in, and v4 always what the caller gets.
			if favour = 1; !t.Op.ForV4 && (t.Op.Kind == reference.Swap || t.Op.Kind == reference.Mint) {
				favour = -1
			}
		}
		return want, favour, applies
	}
	in, out := t.Op.Tokens()
	if name == "amountIn" || name == "quote" && t.Op.AmountSpecified.Sign() < 0 {
		return []*big.Int{t.Result.Amount[in].Big()}, -1, t.Op.Kind == reference.Swap
	}
	return []*big.Int{t.Result.Amount[out].Neg().Big()}, 1, t.Op.Kind == reference.Swap
}

func list(values []*big.Int) string {
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = value.String()
	}
	return strings.Join(texts, ", ")
}
