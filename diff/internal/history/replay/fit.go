package replay

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/reference"
)

// fittingFee returns the fee of a pool that only its swaps tell of.
func (h *history) fittingFee(e *export.Event) (fee uint32, err error) {
	if _, logged := e.Get("fee"); logged {
		return reference.DynamicFee, nil
	}
	f := h.files
	if f.fitted == nil {
		if f.fitted, err = fitFees(f.Export, h.runner.Target.Pool().Profile); err != nil {
			return 0, err
		}
		h.note("No fee was given, so each pool has the usual one that its swaps fit: %s.", tally(f.fitted))
	}
	fee, fits := f.fitted[e.Pool]
	if !fits {
		return 0, h.fail(e, "the export does not have this pool's fee, and its swaps single out none of the usual ones: give it with --fee")
	}
	return fee, nil
}

// fitFees returns, for each pool, the first usual fee that alone gives one of its swaps.
func fitFees(x *export.Export, profile reference.Profile) (map[export.Pool]uint32, error) {
	const most = 200 // That many swaps of a pool are tried.
	fitted := map[export.Pool]uint32{}
	var in inference
	var pool export.Pool
	var at standing
	tries := 0
	for e, err := range x.Events() {
		if err != nil {
			return nil, err
		}
		if e.Pool != pool {
			pool, at, tries = e.Pool, standing{}, 0
		}
		if _, priced := e.Get("sqrtPriceX96"); !priced || fitted[pool] != 0 || tries >= most {
			continue
		}
		from := at
		if at, err = standingAfter(e, &from); err != nil || from.price.IsZero() || e.Kind != reference.Swap {
			continue
		}
		tries++
		fits := slices.DeleteFunc(slices.Clone(usualFees), func(fee uint32) bool {
			file := fixtures.Pool{Profile: profile, Fee: fee, TickSpacing: fixtures.StandardSpacing(fee)}
			m := move{from: from, to: at, paid: e.Paid(), fee: fee}
			return !slices.ContainsFunc(m.liquidities(), func(liquidity uint256.Int) bool {
				state := stretched(file, from, liquidity)
				return state != nil && in.matches(e, state, false)
			})
		})
		if len(fits) == 1 {
			fitted[pool] = fits[0]
		}
	}
	return fitted, nil
}

// tally counts the pools of each fee.
func tally(fees map[export.Pool]uint32) string {
	pools := map[uint32]int{}
	for _, fee := range fees {
		pools[fee]++
	}
	var counts []string
	for _, fee := range slices.Sorted(maps.Keys(pools)) {
		counts = append(counts, fmt.Sprintf("%d for %s", fee, number.Plural(pools[fee], "pool")))
	}
	return cmp.Or(strings.Join(counts, ", "), "there is none")
}
