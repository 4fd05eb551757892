// Package cpcore is the discretized constant-product core of Tranquilli and
// Gupta (arXiv 2512.06203): an input joins one integer reserve, and the other
// becomes the product divided by the first, rounded.
package cpcore

import (
	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/reference/q96"
)

// Remaining returns the reserve that is left on the output side when delta,
// which is positive, joins the reserve on the input side. The paper rounds it
// Down, which favours the trader; real pools round it Up.
func Remaining(in, out, delta uint32, r q96.Rounding) uint32 {
	product, grown := uint64(in)*uint64(out), uint64(in)+uint64(delta)
	if r == q96.Up {
		product += grown - 1
	}
	return uint32(product / grown)
}

// PairFee is Uniswap v2's fee, in thousandths.
const PairFee = 3

// PairOutput returns the most that a Uniswap v2 pair pays for an input: the
// core, rounded Up, on the input less its fee. The reserves are positive, and
// all three are below 2^112.
func PairOutput(in, out, amount *uint256.Int) uint256.Int {
	var held, net uint256.Int
	held.Mul(in, uint256.NewInt(1000))
	net.Mul(amount, uint256.NewInt(1000-PairFee))
	remaining, _ := q96.MulDiv(&held, out, net.Add(&net, &held), q96.Up)
	return *remaining.Sub(out, &remaining)
}
