package reference

import (
	"encoding/hex"
	"math/big"

	"github.com/holiman/uint256"
)

// Pair holds one unsigned value for each token, indexed 0 and 1.
type Pair = [2]uint256.Int

// Int is a signed 256-bit integer in two's complement, as the contract's
// int256 is. It converts freely to and from uint256.Int.
type Int uint256.Int

// NewInt returns n as an Int.
func NewInt(n int64) Int {
	sign := uint64(n >> 63)
	return Int{uint64(n), sign, sign, sign}
}

// IntFromBig returns n as an Int, and whether it fits.
func IntFromBig(n *big.Int) (Int, bool) {
	var word uint256.Int
	overflow := word.SetFromBig(n)
	return Int(word), !overflow && Int(word).Sign() == n.Sign()
}

// Sign returns -1, 0 or 1.
func (n Int) Sign() int { return (*uint256.Int)(&n).Sign() }

// Abs returns the magnitude of n.
func (n Int) Abs() (magnitude uint256.Int) { return *magnitude.Abs((*uint256.Int)(&n)) }

// Neg returns -n. The most negative Int is its own negation.
func (n Int) Neg() Int { return Int{}.Sub(n) }

// Add returns n + m, wrapping on overflow.
func (n Int) Add(m Int) (sum Int) {
	(*uint256.Int)(&sum).Add((*uint256.Int)(&n), (*uint256.Int)(&m))
	return sum
}

// Sub returns n - m, wrapping on overflow.
func (n Int) Sub(m Int) (difference Int) {
	(*uint256.Int)(&difference).Sub((*uint256.Int)(&n), (*uint256.Int)(&m))
	return difference
}

// Big returns n as a new big.Int.
func (n Int) Big() *big.Int {
	magnitude := n.Abs()
	b := magnitude.ToBig()
	if n.Sign() < 0 {
		b.Neg(b)
	}
	return b
}

// String returns n in decimal.
func (n Int) String() string { return n.Big().String() }

// Address names an account. It converts freely to go-ethereum's.
type Address [20]byte

// String returns the address in lower-case hexadecimal.
func (a Address) String() string { return "0x" + hex.EncodeToString(a[:]) }

// Several of the pool's counters are narrower than a word and wrap by design.

func wrap128(x *uint256.Int) { x[2], x[3] = 0, 0 }
func wrap160(x *uint256.Int) { x[2], x[3] = x[2]&(1<<32-1), 0 }
func wrap56(x int64) int64   { return x << 8 >> 8 }

func addWrapping128(sum, x *uint256.Int) { wrap128(sum.Add(sum, x)) }

func smaller(a, b uint256.Int) uint256.Int {
	if a.Lt(&b) {
		return a
	}
	return b
}

// q128 is 2^128, the scale of fee growth and of seconds per liquidity.
var q128 = uint256.Int{0, 0, 1}
