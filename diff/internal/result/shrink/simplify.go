package shrink

import (
	"cmp"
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
		if op.Kind != reference.Burn && op.Kind != reference.Collect && op.Reenter == nil && len(op.Actions) == 0 {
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

// editor tries an edit of one op, or of one action of an unlock.
type editor func(edit func(*reference.Op)) bool

// eachOp yields each op and each action as it is now, with what edits it.
func (s *shrinker) eachOp(yield func(reference.Op, editor) bool) {
	for i := 0; i < len(s.best.Steps); i++ {
		op := s.best.Steps[i].Op
		if !yield(op, func(edit func(*reference.Op)) bool { return s.onStep(i, edit) }) {
			return
		}
		for j, action := range op.Actions {
			inside := func(edit func(*reference.Op)) bool {
				return s.onStep(i, func(op *reference.Op) {
					op.Actions = slices.Clone(op.Actions)
					edit(&op.Actions[j])
					op.Actions[j].Sender = op.Sender
				})
			}
			if !yield(action, inside) {
				return
			}
		}
	}
}

func (s *shrinker) simplifyOps() {
	edits := plainer
	if s.Profile == reference.UniswapV4 {
		edits = slices.Concat(plainerV4, plainer)
	}
	for op, try := range s.eachOp {
		for j := len(op.SecondsAgos) - 1; j >= 0; j-- {
			try(func(op *reference.Op) {
				op.SecondsAgos = slices.Delete(slices.Clone(op.SecondsAgos), min(j, len(op.SecondsAgos)), min(j+1, len(op.SecondsAgos)))
			})
		}
		for _, edit := range edits {
			try(edit)
		}
	}
}

func (s *shrinker) simplifyStart() {
	if s.try(func(p *fixtures.Pool) { p.Time = fixtures.DefaultTime }); s.AllowHistory {
		s.usualFees()
	}
	if s.best.History != nil {
		return
	}
	if s.Profile == reference.UniswapV4 {
		s.simplifyKey()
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
			op := &p.Steps[i].Op
			op.Actions = slices.Clone(op.Actions)
			for action := range op.Each(nil) {
				own(&action.Sender)
				own(&action.Recipient)
			}
			own(&op.Sender)
			own(&op.Recipient)
		}
	})
	if price := s.best.SqrtPriceX96; !price.IsZero() && !s.try(func(p *fixtures.Pool) { p.SqrtPriceX96 = q96.SqrtPriceAt(0) }) {
		s.try(func(p *fixtures.Pool) { p.SqrtPriceX96 = q96.SqrtPriceAt(q96.TickAt(&price)) })
	}
}

func (s *shrinker) lowerNumbers() {
	for op, try := range s.eachOp {
		signed := func(lower func(uint256.Int, func(uint256.Int) bool), from reference.Int, set func(*reference.Op, reference.Int)) {
			lower(from.Abs(), func(x uint256.Int) bool {
				to := reference.Int(x)
				if from.Sign() < 0 {
					to = to.Neg()
				}
				return !op.OneMore && try(func(op *reference.Op) { set(op, to) })
			})
		}
		signed(s.towards(everydayAmount), op.AmountSpecified, func(op *reference.Op, to reference.Int) { op.AmountSpecified = to })
		signed(s.towards(everydayLiquidity), op.LiquidityDelta, func(op *reference.Op, to reference.Int) { op.LiquidityDelta = to })
		lower(op.Liquidity, func(x uint256.Int) bool { return try(func(op *reference.Op) { op.Liquidity = x }) })
		lower(uint256.Int{uint64(op.Seconds)}, func(x uint256.Int) bool { return try(func(op *reference.Op) { op.Seconds = uint32(x[0]) }) })
		for token, amount := range op.Amount {
			signed(lower, op.Extra[token], func(op *reference.Op, to reference.Int) { op.Extra[token] = to })
			if amount != fixtures.All {
				lower(amount, func(x uint256.Int) bool { return try(func(op *reference.Op) { op.Amount[token] = x }) })
			}
		}
		for i, amount := range replyAmounts(cmp.Or(op.Hook, new(reference.HookReply))) {
			signed(lower, *amount, func(op *reference.Op, to reference.Int) {
				inReply(func(h *reference.HookReply) { *replyAmounts(h)[i] = to })(op)
			})
		}
	}
}

func (s *shrinker) lowerPositions() {
	for i := 0; i < len(s.best.Positions); i++ {
		s.towards(everydayLiquidity)(s.best.Positions[i].Liquidity, func(x uint256.Int) bool {
			return i < len(s.best.Positions) && s.try(func(p *fixtures.Pool) { p.Positions[i].Liquidity = x })
		})
	}
}

// A swap of one token of 18 decimals, in a pool that holds a thousand.
var everydayAmount, everydayLiquidity = uint256.MustFromDecimal("1000000000000000000"), uint256.MustFromDecimal("1000000000000000000000")

// towards returns lower or, for an everyday reduction, what tries a usual value first and goes no lower than it must.
func (s *shrinker) towards(usual *uint256.Int) func(uint256.Int, func(uint256.Int) bool) {
	if !s.Everyday {
		return lower
	}
	return func(x uint256.Int, accept func(uint256.Int) bool) {
		if !x.IsZero() && x != *usual && !accept(*usual) {
			lower(x, func(less uint256.Int) bool { return (x.Lt(usual) || less.Gt(usual)) && accept(less) })
		}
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
