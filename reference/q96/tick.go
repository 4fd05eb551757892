package q96

import (
	"math"
	"math/big"
	"math/bits"

	"github.com/holiman/uint256"
)

// The ticks whose price 1.0001^tick lies within [2^-128, 2^128].
const (
	MinTick = -887272
	MaxTick = 887272
)

var minSqrtPrice, maxSqrtPrice = SqrtPriceAt(MinTick), SqrtPriceAt(MaxTick)

// MinSqrtPrice returns the price of MinTick, the lowest that a pool can have.
func MinSqrtPrice() uint256.Int { return minSqrtPrice }

// MaxSqrtPrice returns the price of MaxTick. A pool's price stays below it.
func MaxSqrtPrice() uint256.Int { return maxSqrtPrice }

// fraction is a number in [0, 1) with 128 bits after the point.
type fraction struct{ hi, lo uint64 }

// times returns the product, rounded down.
func (a fraction) times(b fraction) fraction {
	hh1, hh0 := bits.Mul64(a.hi, b.hi)
	hl1, hl0 := bits.Mul64(a.hi, b.lo)
	lh1, lh0 := bits.Mul64(a.lo, b.hi)
	ll1, _ := bits.Mul64(a.lo, b.lo)

	dropped, carry1 := bits.Add64(hl0, lh0, 0)
	_, carry2 := bits.Add64(dropped, ll1, 0)
	lo, carry1 := bits.Add64(hh0, hl1, carry1)
	lo, carry2 = bits.Add64(lo, lh1, carry2)
	return fraction{hh1 + carry1 + carry2, lo}
}

// powers[i] is the fraction nearest to √1.0001^(−2^i).
var powers = func() (table [20]fraction) {
	const precision = 512
	power := new(big.Float).SetPrec(precision).SetRat(big.NewRat(10000, 10001))
	power.Sqrt(power)
	for i := range table {
		shifted := new(big.Float).SetMantExp(power, 128)
		nearest, _ := shifted.Add(shifted, big.NewFloat(0.5)).Int(nil)
		words := uint256.MustFromBig(nearest)
		table[i] = fraction{words[1], words[0]}
		power.Mul(power, power)
	}
	return table
}()

// SqrtPriceAt returns √1.0001^tick·Q for a tick in [MinTick, MaxTick].
//
// The pool's value is not the correctly rounded one, and its order of rounding
// defines it: the powers for the bits of |tick| are multiplied from the lowest
// up, flooring each product to 128 bits; a positive tick takes the reciprocal;
// and the result is rounded up to 96 bits.
func SqrtPriceAt(tick int32) uint256.Int {
	if tick == 0 {
		return one
	}
	rest := uint32(max(tick, -tick))
	product := powers[bits.TrailingZeros32(rest)]
	for rest &= rest - 1; rest != 0; rest &= rest - 1 {
		product = product.times(powers[bits.TrailingZeros32(rest)])
	}

	s := uint256.Int{product.lo, product.hi}
	if tick > 0 {
		s.Div(new(uint256.Int).SetAllOne(), &s)
	}
	return *s.AddUint64(&s, 1<<32-1).Rsh(&s, 32)
}

var ticksPerLog = 2 / math.Log1p(0.0001)

// TickAt returns the greatest tick whose price is at most s, for s in
// [MinSqrtPrice, MaxSqrtPrice].
func TickAt(s *uint256.Int) int32 {
	// The logarithm is within 1e-5 of the truth: the float's own error is near
	// 1e-10, and a tick's price is off its ideal by at most 2^-32 of itself.
	// So away from a whole number it settles the answer, and near one a single
	// exact comparison does.
	const margin = 1e-3
	estimate := math.Log((float64(s[2])*0x1p128+float64(s[1])*0x1p64+float64(s[0]))*0x1p-96) * ticksPerLog
	nearest := math.Round(estimate)
	if math.Abs(estimate-nearest) > margin {
		return int32(math.Floor(estimate))
	}
	if boundary := SqrtPriceAt(int32(nearest)); s.Lt(&boundary) {
		return int32(nearest) - 1
	}
	return int32(nearest)
}
