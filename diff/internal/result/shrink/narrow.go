package shrink

import (
	"context"
	"slices"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/ops/aim"
	"github.com/diffharness/diffharness/diff/internal/ops/generate"
	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// Narrow looks for what it is about the last op, a swap, that a simulator gets
// wrong. It takes the swap's circumstances away one by one, in few candidates
// and without regard for round numbers. The domain is the simulator's.
func Narrow(ctx context.Context, failing *fixtures.Pool, domain *scope.Domain, options Options, test Test) *fixtures.Pool {
	s := &shrinker{options, ctx.Done(), failing, test, map[[32]byte]bool{}}
	if !s.transplant(domain) {
		s.fold(len(s.best.Steps)-1, true)
		for s.split() {
		}
	}
	// What it has traded takes the place of its limit, and then of its exact output.
	for _, asInput := range []bool{false, true} {
		if before, op, r := s.lastSwap(); before != nil && (!asInput || op.AmountSpecified.Sign() < 0) {
			token, out := op.Tokens()
			if !asInput && op.AmountSpecified.Sign() < 0 {
				token = out
			}
			s.onStep(len(s.best.Steps)-1, func(op *reference.Op) {
				if op.AmountSpecified, op.OneMore = r.Amount[token], false; !r.Steps[len(r.Steps)-1].Liquidity.IsZero() {
					op.SqrtPriceX96 = reference.WidestLimit(op.ZeroForOne)
				}
			})
		}
	}
	s.usualFees()
	return s.best
}

// lastSwap returns the last op, with the pool that it runs on and its result. The pool is nil if it is no swap that succeeds.
func (s *shrinker) lastSwap() (before *reference.Pool, op reference.Op, r reference.Result) {
	state, err := s.best.State(s.Profile)
	if err != nil {
		return nil, op, r
	}
	for _, op = range s.best.Ops() {
		before = new(state)
		state, r = state.Apply(op)
	}
	if op.Kind != reference.Swap || len(r.Steps) == 0 {
		return nil, op, r
	}
	return before, op, r
}

// transplant tries a swap of the same kind on a deep pool of the same fees, where nothing special happens.
func (s *shrinker) transplant(domain *scope.Domain) bool {
	before, op, _ := s.lastSwap()
	if before == nil {
		return false
	}
	plain, err := fixtures.Flatten(before)
	if err != nil {
		return false
	}
	// The price is in the middle of the smallest bitmap word, and the swap moves it by a few ticks.
	const tick, move, width, liquidity = 128, 3, 1000, 1e18
	edge := (width/plain.TickSpacing + 1) * plain.TickSpacing
	plain.Source, plain.SqrtPriceX96 = s.best.Source, q96.SqrtPriceAt(tick)
	plain.SqrtPriceX96.AddUint64(&plain.SqrtPriceX96, liquidity) // It is on no boundary.
	plain.Positions = []fixtures.Position{{
		PositionKey: reference.PositionKey{Owner: fixtures.Trader, Range: reference.Range{TickLower: -edge, TickUpper: edge}}, Liquidity: uint256.Int{liquidity},
	}}
	if plain = generate.MoveInto(plain, s.Profile, domain); plain == nil {
		return false
	}
	state, _ := plain.State(s.Profile) // It has been built to be held against the domain.
	side := max(-op.AmountSpecified.Sign(), 0)
	amount := aim.Cost(&state, op.ZeroForOne, aim.LimitAt(aim.TicksAway(state.State().Tick, move, op.ZeroForOne)))[side]
	amount.SetFromBig(domain.Amounts.Nearest(amount.AddUint64(&amount, 1).ToBig()))
	op.AmountSpecified, op.OneMore, op.SqrtPriceX96 = aim.Specified(amount, side), false, reference.WidestLimit(op.ZeroForOne)
	return s.try(func(p *fixtures.Pool) { *p = *plain.With([]reference.Op{op}) })
}

// split cuts the swap in two inside one of its steps, and reports whether a part with fewer steps still fails.
func (s *shrinker) split() bool {
	before, op, r := s.lastSwap()
	if before == nil || len(r.Steps) < 2 {
		return false
	}
	// A cut is the amount up to the middle of a step that trades something.
	var cuts []uint256.Int
	var sum uint256.Int
	side := max(-op.AmountSpecified.Sign(), 0)
	for _, step := range r.Steps {
		own := [...]uint256.Int{aim.Input: *new(uint256.Int).Add(&step.AmountIn, &step.Fee), aim.Output: step.AmountOut}[side]
		if half := new(uint256.Int).Rsh(&own, 1); !half.IsZero() {
			cuts = append(cuts, *half.Add(half, &sum))
		}
		sum.Add(&sum, &own)
	}
	if len(cuts) == 0 {
		return false
	}
	for _, cut := range slices.Compact([]uint256.Int{cuts[len(cuts)/2], cuts[len(cuts)-1], cuts[0]}) {
		first, rest := op, op
		first.AmountSpecified, first.OneMore = aim.Specified(cut, side), false
		rest.AmountSpecified = op.AmountSpecified.Sub(first.AmountSpecified)
		whole, last := s.best, len(s.best.Steps)-1
		if !s.try(func(p *fixtures.Pool) {
			p.Steps = append(p.Steps[:last], fixtures.Step{Op: first}, fixtures.Step{Op: rest})
		}) {
			continue
		}
		if _, _, part := s.lastSwap(); len(part.Steps) < len(r.Steps) {
			return true
		}
		s.best = whole
	}
	return false
}

// usualFees tries the start without a protocol fee, with a fee that is fixed, and with a usual one.
func (s *shrinker) usualFees() {
	edit := func(change func(p *fixtures.Pool, lpFee *uint32, shares *[2]uint32)) {
		s.try(func(p *fixtures.Pool) {
			if p.History == nil {
				change(p, &p.LPFee, &p.ProtocolFee)
				return
			}
			p.History = new(*p.History)
			change(p, &p.History.State.LPFee, &p.History.State.FeeProtocol)
		})
	}
	if s.Profile == reference.UniswapV4 {
		edit(func(_ *fixtures.Pool, _ *uint32, shares *[2]uint32) { *shares = [2]uint32{} })
	}
	if s.best.Fee == reference.DynamicFee {
		edit(func(p *fixtures.Pool, lpFee *uint32, _ *[2]uint32) { p.Fee, p.Hooks = *lpFee, reference.Address{} })
	}
	edit(func(p *fixtures.Pool, lpFee *uint32, _ *[2]uint32) {
		const usual = 3000
		if p.Fee != reference.DynamicFee && p.Fee > scope.UsualFee {
			p.Fee = usual
		}
		if *lpFee > scope.UsualFee {
			*lpFee = usual
		}
	})
}
