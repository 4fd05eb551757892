package reference

import (
	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/reference/q96"
)

// swapV4 trades what the hook leaves of the amount, and returns the hook's gain of each currency.
func (p *Pool) swapV4(op *Op, reply *HookReply, r *Result) (hooks [2]Int, err error) {
	key := p.config.Key()
	if !key.has(beforeSwapDelta) {
		reply.Specified, reply.Unspecified = Int{}, Int{}
	}
	if !key.has(afterSwapDelta) {
		reply.After = Int{}
	}
	t := trade{zeroForOne: op.ZeroForOne, exactInput: op.AmountSpecified.Sign() > 0, remaining: op.AmountSpecified.Abs(), dustIsInput: true}
	if op.OneMore {
		t.remaining.AddUint64(&t.remaining, 1)
	}
	if err := t.cede(reply.Specified); err != nil {
		return hooks, err
	}

	lpFee := p.state.LPFee
	if key.Fee == DynamicFee && key.has(beforeSwap) && reply.Fee&OverrideFee != 0 {
		if lpFee = reply.Fee &^ OverrideFee; lpFee > FeeScale {
			return hooks, custom("LPFeeTooLarge", lpFee)
		}
	}
	// The protocol takes its part of the input first, and the positions theirs of the rest.
	in, out := op.Tokens()
	share := uint64(p.state.FeeProtocol[in])
	t.fee = share + uint64(lpFee) - share*uint64(lpFee)/FeeScale
	if r.SwapFee, r.LPFee = uint32(t.fee), lpFee; !t.remaining.IsZero() {
		if err := p.trade(&t, &op.SqrtPriceX96, share, r); err != nil {
			return hooks, err
		}
	}
	p.noteAfter(r)

	specified, other := in, out
	if !t.exactInput {
		specified, other = out, in
	}
	hooks[specified], hooks[other] = reply.Specified, reply.Unspecified.Add(reply.After)
	if r.Amount = r.Core; !fitsInt128(hooks[other]) {
		return hooks, ErrOverflow
	}
	return hooks, nil
}

// cede gives a hook its part of the amount: less is left of an input, and more must be bought of an output.
func (t *trade) cede(part Int) error {
	size, most := part.Abs(), uint256.Int{3: 1 << 63}
	if (part.Sign() > 0) == t.exactInput {
		if _, exceeds := t.remaining.SubOverflow(&t.remaining, &size); exceeds {
			return ErrHookDeltaExceedsSwap
		}
	} else if t.remaining.Add(&t.remaining, &size); t.remaining.Gt(&most) || t.remaining == most && !t.exactInput {
		return ErrOverflow // The amount is an int256.
	}
	return nil
}

// trade moves along the curve until the amount or the limit is reached, and books the fees.
func (p *Pool) trade(t *trade, limit *uint256.Int, share uint64, r *Result) error {
	s := &p.state
	switch widest := WidestLimit(t.zeroForOne); {
	case t.fee == FeeScale && !t.exactInput:
		return ErrInvalidFeeForExactOut
	case !beyond(limit, &s.SqrtPriceX96, t.zeroForOne):
		return custom("PriceLimitAlreadyExceeded", &s.SqrtPriceX96, limit)
	case beyond(limit, &widest, t.zeroForOne):
		return custom("PriceLimitOutOfBounds", limit)
	}
	in := 1
	if t.zeroForOne {
		in = 0
	}
	var due, bought uint256.Int
	for !t.remaining.IsZero() && !s.SqrtPriceX96.Eq(limit) {
		r.Steps = append(r.Steps, Step{From: s.SqrtPriceX96, Liquidity: s.Liquidity})
		step := &r.Steps[len(r.Steps)-1]
		p.aim(step, limit, t.zeroForOne)
		t.fill(step)

		var paid, earned uint256.Int
		due.Add(&due, paid.Add(&step.AmountIn, &step.Fee))
		bought.Add(&bought, &step.AmountOut)
		cut := step.Fee // It is all the protocol's if the positions ask for nothing.
		if t.fee != share {
			cut, _ = q96.MulDiv(&paid, uint256.NewInt(share), uint256.NewInt(FeeScale), q96.Down)
		}
		p.grow(in, earned.Sub(&step.Fee, &cut))
		r.Fee[in].Add(&r.Fee[in], &step.Fee)
		r.ProtocolFee[in].Add(&r.ProtocolFee[in], &cut)
		p.arrive(step, t.zeroForOne, Cumulatives{})
	}
	if r.Core[in], r.Core[1-in] = Int(due), Int(bought).Neg(); due.BitLen() > 128 || !fitsInt128(Int(due).Neg()) || bought.BitLen() > 127 {
		return ErrSafeCast
	}
	return nil
}
