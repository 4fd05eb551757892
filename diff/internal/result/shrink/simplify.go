package shrink

import (
	"slices"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// plainer are the edits that give an op's field its usual value.
var plainer = []func(*reference.Op){
	func(op *reference.Op) { op.Conduct = reference.Conduct{} },
	func(op *reference.Op) { op.Setting = nil },
	without(func(s *reference.Setting) { s.Origin = reference.Address{} }),
	without(func(s *reference.Setting) { s.Block.Clear() }),
	without(func(s *reference.Setting) { s.ChainID.Clear() }),
	func(op *reference.Op) { op.Extra[0] = reference.Int{} },
	func(op *reference.Op) { op.Extra[1] = reference.Int{} },
	func(op *reference.Op) { op.Recipient = op.Sender },
	func(op *reference.Op) {
		if op.Kind != reference.Burn && op.Kind != reference.Collect && op.Reenter == nil {
			op.Sender = fixtures.Trader
		}
	},
	func(op *reference.Op) {
		if op.Kind == reference.Swap {
			op.SqrtPriceX96 = reference.WidestLimit(op.ZeroForOne)
		}
	},
	func(op *reference.Op) {
		if op.Kind == reference.Collect || op.Kind == reference.CollectProtocol {
			op.Amount = reference.Pair{fixtures.All, fixtures.All}
		}
	},
	func(op *reference.Op) { op.FeeProtocol[0] = 0 },
	func(op *reference.Op) { op.FeeProtocol[1] = 0 },
	func(op *reference.Op) { op.Seconds = min(op.Seconds, 1) },
}

// without returns an edit of a copy of an op's setting.
func without(edit func(*reference.Setting)) func(*reference.Op) {
	return func(op *reference.Op) {
		if op.Setting != nil {
			op.Setting = new(*op.Setting)
			edit(op.Setting)
		}
	}
}

// onStep tries an edit of op i, which an earlier edit may have cut off.
func (s *shrinker) onStep(i int, edit func(*reference.Op)) bool {
	return i < len(s.best.Steps) && s.try(func(p *fixtures.Pool) { edit(&p.Steps[i].Op) })
}

func (s *shrinker) simplifyOps() {
	for i := 0; i < len(s.best.Steps); i++ {
		for j := len(s.best.Steps[i].Op.SecondsAgos) - 1; j >= 0; j-- {
			s.onStep(i, func(op *reference.Op) {
				op.SecondsAgos = slices.Delete(slices.Clone(op.SecondsAgos), min(j, len(op.SecondsAgos)), min(j+1, len(op.SecondsAgos)))
			})
		}
		for _, edit := range plainer {
			s.onStep(i, edit)
		}
	}
}

func (s *shrinker) simplifyStart() {
	s.try(func(p *fixtures.Pool) { p.Time = fixtures.DefaultTime })
	if s.best.History != nil {
		return
	}
	s.try(func(p *fixtures.Pool) {
		own := func(a *reference.Address) {
			if *a != fixtures.Admin {
				*a = fixtures.Trader
			}
		}
		for i := range p.Positions {
			own(&p.Positions[i].Owner)
		}
		for i := range p.Steps {
			own(&p.Steps[i].Op.Sender)
			own(&p.Steps[i].Op.Recipient)
		}
	})
	if price := s.best.SqrtPriceX96; !price.IsZero() && !s.try(func(p *fixtures.Pool) { p.SqrtPriceX96 = q96.SqrtPriceAt(0) }) {
		s.try(func(p *fixtures.Pool) { p.SqrtPriceX96 = q96.SqrtPriceAt(q96.TickAt(&price)) })
	}
}

func (s *shrinker) lowerNumbers() {
	for i := 0; i < len(s.best.Steps); i++ {
		op := s.best.Steps[i].Op
		signed := func(from reference.Int, field func(*reference.Op) *reference.Int) {
			lower(from.Abs(), func(x uint256.Int) bool {
				to := reference.Int(x)
				if from.Sign() < 0 {
					to = to.Neg()
				}
				return s.onStep(i, func(op *reference.Op) { *field(op) = to })
			})
		}
		signed(op.AmountSpecified, func(op *reference.Op) *reference.Int { return &op.AmountSpecified })
		lower(op.Liquidity, func(x uint256.Int) bool { return s.onStep(i, func(op *reference.Op) { op.Liquidity = x }) })
		lower(uint256.Int{uint64(op.Seconds)}, func(x uint256.Int) bool { return s.onStep(i, func(op *reference.Op) { op.Seconds = uint32(x[0]) }) })
		for token, amount := range op.Amount {
			signed(op.Extra[token], func(op *reference.Op) *reference.Int { return &op.Extra[token] })
			if amount != fixtures.All {
				lower(amount, func(x uint256.Int) bool { return s.onStep(i, func(op *reference.Op) { op.Amount[token] = x }) })
			}
		}
	}
	for i := 0; i < len(s.best.Positions); i++ {
		lower(s.best.Positions[i].Liquidity, func(x uint256.Int) bool {
			return i < len(s.best.Positions) && s.try(func(p *fixtures.Pool) { p.Positions[i].Liquidity = x })
		})
	}
}

// lower offers ever smaller and rounder numbers than x to accept: the least
// power of ten that it finds by bisection, else x with its last digits zeroed.
// A rounding fault comes and goes from one amount to the next, so a search for
// the very least would cost hundreds of runs and end on an arbitrary number.
func lower(x uint256.Int, accept func(uint256.Int) bool) {
	if x.IsZero() || accept(uint256.Int{}) {
		return
	}
	power := func(n int) (p uint256.Int) { return *p.Exp(uint256.NewInt(10), uint256.NewInt(uint64(n))) }
	digits := len(x.Dec())
	if x.GtUint64(1) && accept(power(0)) {
		return
	}
	found := false
	for low, high := 1, digits; low < high; {
		if middle := (low + high) / 2; accept(power(middle)) {
			high, found = middle, true
		} else {
			low = middle + 1
		}
	}
	for kept := 1; !found && kept < digits; kept *= 2 {
		var round uint256.Int
		unit := power(digits - kept)
		round.Div(&x, &unit).Mul(&round, &unit)
		found = round == x || accept(round)
	}
}
