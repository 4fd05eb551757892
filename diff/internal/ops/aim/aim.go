// Package aim asks the reference for the amounts and prices that hit a tick exactly.
package aim

import (
	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// Huge is the largest exact input.
var Huge = reference.Int{1<<64 - 1, 1<<64 - 1, 1<<64 - 1, 1<<63 - 1}

// The sides of a swap, as Cost indexes them.
const (
	Input = iota
	Output
)

// Cost returns the input and the output of the swap that takes the price to
// limit; zeros if the price cannot go there.
func Cost(p *reference.Pool, zeroForOne bool, limit uint256.Int) (sides reference.Pair) {
	op := reference.Op{Kind: reference.Swap, ZeroForOne: zeroForOne, AmountSpecified: Huge, SqrtPriceX96: limit}
	_, r := p.Apply(op)
	in, out := op.Tokens()
	return reference.Pair{Input: r.Amount[in].Abs(), Output: r.Amount[out].Abs()}
}

// Specified returns amount as an exact input or an exact output.
func Specified(amount uint256.Int, side int) reference.Int {
	if side == Output {
		return reference.Int(amount).Neg()
	}
	return reference.Int(amount)
}

// LimitAt returns the price of a tick, moved if need be to one that a swap may name.
func LimitAt(tick int32) uint256.Int {
	if tick <= q96.MinTick || tick >= q96.MaxTick {
		return reference.WidestLimit(tick < 0)
	}
	return q96.SqrtPriceAt(tick)
}

// TicksAway returns the tick at a distance in a swap's direction, within the range of ticks.
func TicksAway(from, distance int32, zeroForOne bool) int32 {
	if zeroForOne {
		return max(from-distance, q96.MinTick)
	}
	return min(from+distance, q96.MaxTick)
}

// WordsAway is TicksAway for a distance in bitmap words.
func WordsAway(p *reference.Pool, from, words int32, zeroForOne bool) int32 {
	return TicksAway(from, words*256*p.Config().TickSpacing, zeroForOne)
}
