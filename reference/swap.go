package reference

import (
	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/reference/q96"
)

func (p *Pool) swap(op *Op, r *Result) error {
	s, limit := &p.state, &op.SqrtPriceX96
	if widest := WidestLimit(op.ZeroForOne); !beyond(limit, &s.SqrtPriceX96, op.ZeroForOne) || beyond(limit, &widest, op.ZeroForOne) {
		return ErrBadLimit
	}

	t := trade{
		zeroForOne: op.ZeroForOne,
		exactInput: op.AmountSpecified.Sign() > 0,
		remaining:  op.AmountSpecified.Abs(),
		fee:        uint64(p.config.Fee),
	}
	in, out := op.Tokens()
	var due, bought Pair
	// The time up to now was spent at the starting tick and liquidity.
	now, startTick := p.cumulativesAgo(0), s.Tick

	for !t.remaining.IsZero() && !s.SqrtPriceX96.Eq(limit) {
		r.Steps = append(r.Steps, Step{From: s.SqrtPriceX96, Liquidity: s.Liquidity})
		step := &r.Steps[len(r.Steps)-1]
		p.aim(step, limit, op.ZeroForOne)
		t.fill(step)

		due[in].Add(&due[in], &step.AmountIn).Add(&due[in], &step.Fee)
		bought[out].Add(&bought[out], &step.AmountOut)
		if err := p.shareFee(in, &step.Fee, r); err != nil {
			return err
		}
		p.arrive(step, op.ZeroForOne, now)
	}
	if s.Tick != startTick {
		p.record(now)
	}
	r.Amount[in], r.Amount[out] = Int(due[in]), Int(bought[out]).Neg()

	if err := p.send(op, bought, r); err != nil {
		return err
	}
	before := s.Balance[in]
	if err := p.callBack(op, due, r); err != nil {
		return err
	}
	return p.requirePaid(in, &before, &due[in], ErrSwapUnpaid)
}

// beyond reports whether price a lies strictly past b for a swap's direction.
func beyond(a, b *uint256.Int, zeroForOne bool) bool {
	if zeroForOne {
		return a.Lt(b)
	}
	return a.Gt(b)
}

// aim sets where the step will end if the amount lasts.
func (p *Pool) aim(step *Step, limit *uint256.Int, zeroForOne bool) {
	boundary, initialized := p.boundary(zeroForOne)
	step.Boundary, step.To = boundary, q96.SqrtPriceAt(boundary)
	switch {
	case beyond(&step.To, limit, zeroForOne):
		step.To, step.Stop = *limit, LimitReached
	case initialized:
		step.Stop = TickCrossed
	default:
		step.Stop = WordEdge
	}
}

// arrive moves the pool to the end of a step.
func (p *Pool) arrive(step *Step, zeroForOne bool, now Cumulatives) {
	p.state.SqrtPriceX96 = step.To
	switch step.Stop {
	case TickCrossed:
		p.cross(step.Boundary, zeroForOne, now)
		fallthrough
	case WordEdge:
		p.state.Tick = step.Boundary
		if zeroForOne {
			p.state.Tick--
		}
	default:
		// A price that stays on a boundary must stay on the side it is on.
		if step.To != step.From {
			p.state.Tick = q96.TickAt(&step.To)
		}
	}
}

// trade is the unfilled part of a swap.
type trade struct {
	zeroForOne, exactInput bool
	remaining              uint256.Int
	fee                    uint64
	// dustIsInput is v4's rule for what is too little to move the price by one more unit.
	dustIsInput bool
}

// fill takes a step that is aimed, cuts it short if the amount runs out, and
// sets what it trades.
func (t *trade) fill(step *Step) {
	target := step.To
	if t.exactInput {
		t.spend(step)
	} else {
		t.buy(step)
	}
	if step.To != target {
		step.Stop = AmountSpent
	}
}

func (t *trade) spend(step *Step) {
	budget, _ := q96.MulDiv(&t.remaining, uint256.NewInt(FeeScale-t.fee), uint256.NewInt(FeeScale), q96.Down)
	if step.AmountIn = t.input(step); budget.Lt(&step.AmountIn) {
		if t.zeroForOne {
			step.To = q96.PriceAfterInput0(&step.From, &step.Liquidity, &budget)
		} else {
			step.To = q96.PriceAfterInput1(&step.From, &step.Liquidity, &budget)
		}
		// In v3, what is too little to move the price by one more unit goes to the fee.
		if step.AmountIn = budget; !t.dustIsInput {
			step.AmountIn = t.input(step)
		}
		step.Fee.Sub(&t.remaining, &step.AmountIn)
	} else {
		step.Fee = t.feeOn(&step.AmountIn)
	}
	step.AmountOut = t.output(step)
	t.remaining.Sub(&t.remaining, &step.AmountIn).Sub(&t.remaining, &step.Fee)
}

func (t *trade) buy(step *Step) {
	if step.AmountOut = t.output(step); t.remaining.Lt(&step.AmountOut) {
		if t.zeroForOne {
			step.To = q96.PriceAfterOutput1(&step.From, &step.Liquidity, &t.remaining)
		} else {
			step.To = q96.PriceAfterOutput0(&step.From, &step.Liquidity, &t.remaining)
		}
		// The new price may free more than was asked for; the pool keeps that.
		step.AmountOut = t.remaining
	}
	step.AmountIn = t.input(step)
	step.Fee = t.feeOn(&step.AmountIn)
	t.remaining.Sub(&t.remaining, &step.AmountOut)
}

func (t *trade) input(step *Step) uint256.Int {
	if t.zeroForOne {
		return q96.Amount0(&step.From, &step.To, &step.Liquidity, q96.Up)
	}
	return q96.Amount1(&step.From, &step.To, &step.Liquidity, q96.Up)
}

func (t *trade) output(step *Step) uint256.Int {
	if t.zeroForOne {
		return q96.Amount1(&step.From, &step.To, &step.Liquidity, q96.Down)
	}
	return q96.Amount0(&step.From, &step.To, &step.Liquidity, q96.Down)
}

// feeOn returns the least fee that is the pool's rate of the input and the fee together.
func (t *trade) feeOn(input *uint256.Int) uint256.Int {
	if input.IsZero() { // That is all that a fee of 100% lets through.
		return uint256.Int{}
	}
	fee, _ := q96.MulDiv(input, uint256.NewInt(t.fee), uint256.NewInt(FeeScale-t.fee), q96.Up) // input < 2^192
	return fee
}
