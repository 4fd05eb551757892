// Package q96 is the fixed-point mathematics of a concentrated-liquidity pool.
//
// A price is held as s = √P·Q with Q = 2^96. At liquidity L the pool trades
// along the curve xy = L², where x = LQ/s and y = Ls/Q are its virtual
// reserves of token0 and token1. Every function here is a formula on that
// curve with one stated rounding.
//
// Callers keep prices within [MinSqrtPrice, MaxSqrtPrice] and liquidity below
// 2^128; no result can overflow then. Arguments are never modified.
package q96

import "github.com/holiman/uint256"

// Rounding is the direction in which an inexact quotient is taken.
type Rounding uint8

// The pool rounds what it takes in Up and what it pays out Down.
const (
	Down Rounding = iota
	Up
)

// MulDiv returns x·y/d, computed in 512 bits. It reports false if d is zero or
// the result does not fit in 256 bits.
func MulDiv(x, y, d *uint256.Int, r Rounding) (q uint256.Int, ok bool) {
	if _, overflow := q.MulDivOverflow(x, y, d); overflow || d.IsZero() {
		return uint256.Int{}, false
	}
	if r == Down {
		return q, true
	}
	// The remainder is below 2^256, so it is zero exactly when the low words agree.
	var product, back uint256.Int
	if product.Mul(x, y).Eq(back.Mul(&q, d)) {
		return q, true
	}
	return q, !q.AddUint64(&q, 1).IsZero()
}

// mulDiv is MulDiv where the package's domain rules out failure.
func mulDiv(x, y, d *uint256.Int, r Rounding) uint256.Int {
	q, _ := MulDiv(x, y, d, r)
	return q
}

func div(x, d *uint256.Int, r Rounding) (q uint256.Int) {
	var rem uint256.Int
	if q.DivMod(x, d, &rem); r == Up && !rem.IsZero() {
		q.AddUint64(&q, 1)
	}
	return q
}

// scaled returns x·Q.
func scaled(x *uint256.Int) uint256.Int {
	return uint256.Int{0, x[0] << 32, x[1]<<32 | x[0]>>32, x[2]<<32 | x[1]>>32}
}

// one is Q, the number 1 in this format.
var one = uint256.Int{0, 1 << 32}
