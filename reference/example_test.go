package reference_test

import (
	"fmt"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

func Example() {
	pool, _ := reference.New(reference.Config{Fee: 3000, TickSpacing: 60}, 0)
	pool, _ = pool.Apply(reference.Op{Kind: reference.Initialize, SqrtPriceX96: q96.SqrtPriceAt(30)})
	for _, r := range []reference.Range{{TickLower: 0, TickUpper: 60}, {TickLower: -600, TickUpper: 600}} {
		pool, _ = pool.Apply(reference.Op{Kind: reference.Mint, Range: r, Liquidity: *uint256.NewInt(1e18)})
	}

	// Both swaps branch from the same pool.
	for _, amount := range []int64{1e15, 1e16} {
		next, result := pool.Apply(reference.NewSwap(true, reference.NewInt(amount)))
		fmt.Println(result.Amount[1], "in", len(result.Steps), "steps, to tick", next.State().Tick)
	}
	_, result := pool.Apply(reference.NewSwap(true, reference.Int{}))
	fmt.Println(result.Err)
	// Output:
	// -999496344176202 in 1 steps, to tick 20
	// -9926221819668724 in 2 steps, to tick -139
	// reverted: AS
}
