package main

import (
	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// fullRange is the pool of Invariant.t.sol. Its price is in the middle of a
// bitmap word, so that every swap is a single step.
func fullRange() *fixtures.Pool {
	p := &fixtures.Pool{Fee: 3000, TickSpacing: 60, Time: fixtures.DefaultTime, SqrtPriceX96: *uint256.MustFromDecimal("115000000000000000000000000000")}
	p.Positions = []fixtures.Position{position(-887220, 887220, "1000000000000000000000000")}
	p.Alphabet = swaps(1e15, 9e18)
	return p
}

// fullRangeV4 is the pool of Manager.t.sol.
func fullRangeV4() *fixtures.Pool {
	p := fullRange()
	p.Profile = reference.UniswapV4
	return p
}

// ladder has the given number of ticks, spaced alike around the price, so that
// its swaps cross the same ones whatever the number.
func ladder(ticks int32) *fixtures.Pool {
	p := &fixtures.Pool{Fee: 500, TickSpacing: 10, Time: fixtures.DefaultTime, SqrtPriceX96: q96.SqrtPriceAt(5)}
	for i := range ticks / 2 {
		p.Positions = append(p.Positions, position(20*(i-ticks/4), 20*(i-ticks/4)+10, "1000000000000000000"))
	}
	p.Alphabet = swaps(1e14, 6e14)
	return p
}

func position(lower, upper int32, liquidity string) fixtures.Position {
	key := reference.PositionKey{Owner: fixtures.Trader, Range: reference.Range{TickLower: lower, TickUpper: upper}}
	return fixtures.Position{PositionKey: key, Liquidity: *uint256.MustFromDecimal(liquidity)}
}

// swaps returns exact inputs of ten sizes, each in both directions in turn.
func swaps(least, most int64) (ops []reference.Op) {
	for i := range int64(20) {
		op := reference.NewSwap(i%2 == 0, reference.NewInt(least+(most-least)/9*(i/2)+i))
		op.Sender, op.Recipient = fixtures.Trader, fixtures.Trader
		ops = append(ops, op)
	}
	return ops
}
