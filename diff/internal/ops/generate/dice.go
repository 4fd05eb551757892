package generate

import (
	"math/rand/v2"

	"github.com/holiman/uint256"
)

// dice draws numbers in the shapes that find faults.
type dice struct{ *rand.Rand }

func pick[T any](d dice, options ...T) T { return options[d.IntN(len(options))] }

func (d dice) percent(p int) bool { return d.IntN(100) < p }

func (d dice) dust() uint256.Int { return uint256.Int{pick[uint64](d, 1, 1, 2, 3, 1+d.Uint64N(1000))} }

// bits returns a number of exactly n bits.
func (d dice) bits(n int) uint256.Int {
	x := uint256.Int{d.Uint64(), d.Uint64(), d.Uint64(), d.Uint64() | 1<<63}
	return *x.Rsh(&x, uint(256-n))
}

// upToBits returns a number whose length, from 1 to n bits, is uniform.
func (d dice) upToBits(n int) uint256.Int {
	length := 1 + d.IntN(n)
	if d.percent(10) {
		return d.near(powerOfTwo(length - 1))
	}
	return d.bits(length)
}

// upTo returns a number up to limit: as often a plain share of it as one of any size.
func (d dice) upTo(limit uint256.Int) uint256.Int {
	x := d.bits(256)
	if d.percent(50) {
		x = d.upToBits(max(limit.BitLen(), 1))
	}
	return *x.Mod(&x, &limit).AddUint64(&x, 1)
}

// near returns x, or one either side of it, without wrapping.
func (d dice) near(x uint256.Int) uint256.Int {
	var moved uint256.Int
	var wrapped bool
	switch d.IntN(3) {
	case 0:
		_, wrapped = moved.SubOverflow(&x, uint256.NewInt(1))
	case 1:
		_, wrapped = moved.AddOverflow(&x, uint256.NewInt(1))
	default:
		return x
	}
	if wrapped {
		return x
	}
	return moved
}

// nudge returns -1, 0 or 1.
func (d dice) nudge() int32 { return d.Int32N(3) - 1 }

// spread returns a distance up to limit whose length in bits is uniform.
func (d dice) spread(limit int32) int32 {
	x := d.upToBits(uint256.NewInt(uint64(limit)).BitLen())
	return int32(x[0]) % (limit + 1)
}

func powerOfTwo(n int) (x uint256.Int) { return *x.Lsh(uint256.NewInt(1), uint(n)) }

// fit cuts x down to the largest number of n bits.
func fit(x uint256.Int, n int) uint256.Int {
	if x.BitLen() > n {
		x = powerOfTwo(n)
		x.SubUint64(&x, 1)
	}
	return x
}
