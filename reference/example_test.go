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

func Example_v4() {
	ether, token := reference.Address{}, reference.Address{19: 1}
	pool, _ := reference.New(reference.Config{Profile: reference.UniswapV4, Currency: [2]reference.Address{ether, token}, Fee: 3000, TickSpacing: 60}, 0)
	for _, op := range []reference.Op{
		{Kind: reference.Initialize, SqrtPriceX96: q96.SqrtPriceAt(0)},
		{Kind: reference.SetProtocolFee, FeeProtocol: [2]uint32{500, 500}},
		{Kind: reference.ModifyLiquidity, Range: pool.Config().UsableTicks(), V4: reference.V4{LiquidityDelta: reference.Int(*uint256.MustFromDecimal("1000000000000000000000"))}},
	} {
		pool, _ = pool.Apply(op)
	}
	next, result := pool.Apply(reference.NewSwap(true, reference.NewInt(1e18)))
	book := next.Book(ether)
	fmt.Println(result.Amount[1], "at a fee of", result.SwapFee, "of which the protocol has", &book.ProtocolFees)

	// One unlock: a loan that is not paid back.
	loan := reference.Op{Kind: reference.Take, Amount: reference.Pair{{1}}, V4: reference.V4{Currency: token}}
	_, result = pool.Apply(reference.Op{Kind: reference.Unlock, V4: reference.V4{Actions: []reference.Op{loan}, Unsettled: true}})
	fmt.Println(result.Err)
	// Output:
	// -995508974311589526 at a fee of 3499 of which the protocol has 500000000000000
	// reverted: CurrencyNotSettled()
}
