package explore

import (
	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/ops/aim"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// Alphabet is the ops that may follow a state.
type Alphabet interface {
	// Size is the same in every state.
	Size() int
	AppendOps(dst []reference.Op, p *reference.Pool) []reference.Op
}

// AlphabetOf returns a pool file's alphabet, or else the derived one.
func AlphabetOf(pool *fixtures.Pool) Alphabet {
	if len(pool.Alphabet) > 0 {
		return listed(pool.Alphabet)
	}
	return derived{}
}

type listed []reference.Op

func (l listed) Size() int { return len(l) }

func (l listed) AppendOps(dst []reference.Op, _ *reference.Pool) []reference.Op {
	return append(dst, l...)
}

// derived is twenty swaps, sized anew in each state: in both directions, as
// exact input and as exact output, one unit, a typical amount, and the amount
// that reaches the next initialized tick with one unit either side of it.
type derived struct{}

func (derived) Size() int { return 20 }

func (derived) AppendOps(dst []reference.Op, p *reference.Pool) []reference.Op {
	one := uint256.NewInt(1)
	for _, zeroForOne := range []bool{true, false} {
		tick, found := p.NextTick(p.State().Tick, zeroForOne)
		if !found {
			tick = aim.WordsAway(p, p.State().Tick, 1, zeroForOne)
		}
		// Past the last position, the widest limit would cost thousands of empty steps.
		op := reference.Op{Kind: reference.Swap, Sender: fixtures.Trader, Recipient: fixtures.Trader, ZeroForOne: zeroForOne}
		op.SqrtPriceX96 = aim.LimitAt(aim.WordsAway(p, tick, 2, zeroForOne))

		exact := aim.Cost(p, zeroForOne, aim.LimitAt(tick))
		typical := aim.Cost(p, zeroForOne, aim.LimitAt(aim.TicksAway(p.State().Tick, typicalMove(p), zeroForOne)))
		for side := range exact {
			var amounts [5]uint256.Int
			amounts[0].Set(one)
			amounts[1].AddUint64(&typical[side], 2)
			// At least 2, so that none of the three is the 0 that every pool refuses.
			if amounts[3] = exact[side]; amounts[3].LtUint64(2) {
				amounts[3].SetUint64(2)
			}
			amounts[2].Sub(&amounts[3], one)
			amounts[4].Add(&amounts[3], one)
			for _, amount := range amounts {
				op.AmountSpecified = aim.Specified(amount, side)
				dst = append(dst, op)
			}
		}
	}
	return dst
}

// typicalMove is the ticks that a typical swap moves: a third of the spacing,
// which is about two thirds of the fee.
func typicalMove(p *reference.Pool) int32 { return p.Config().TickSpacing/3 + 1 }
