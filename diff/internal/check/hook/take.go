// Package hook measures what a v4 hook does to an op, against the same pool without it.
// The lockstep has shown the results that it is given to be the bytecode's.
package hook

import (
	"math/big"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/reference"
)

// Kind is a sort of op, as a hook is measured on it.
type Kind string

// The kinds.
const (
	ExactInput  Kind = "exact-input"
	ExactOutput Kind = "exact-output"
	// PartialFill is a swap that stopped at its price limit, after the hook had taken a part of the whole amount.
	PartialFill Kind = "partial-fill"
	Add         Kind = "add"
	// Remove includes collecting fees.
	Remove     Kind = "remove"
	Donate     Kind = "donate"
	Initialize Kind = "initialize"
)

// Kinds lists them; those from which a hook can take come first.
var (
	Kinds = []Kind{ExactInput, ExactOutput, PartialFill, Add, Remove, Donate, Initialize}
	Taxed = Kinds[:5]
)

// KindOf returns the kind that an op has before it runs, or "" if no hook is asked about it.
func KindOf(op *reference.Op) Kind {
	switch {
	case op.Kind == reference.Swap && op.AmountSpecified.Sign() < 0:
		return ExactOutput
	case op.Kind == reference.ModifyLiquidity && op.LiquidityDelta.Sign() > 0:
		return Add
	}
	return map[reference.Kind]Kind{reference.Swap: ExactInput, reference.ModifyLiquidity: Remove, reference.Donate: Donate, reference.Initialize: Initialize}[op.Kind]
}

// Cut is what a hook has taken of one op.
type Cut struct {
	Kind Kind
	// Share is from 0 to 1. Rounded is the same, once a wei of each token is forgiven.
	Share, Rounded *big.Rat
	// Size is the larger of the op's two amounts.
	Size *big.Int
	// Everything is set if the caller got nothing, where more than dust was due.
	Everything bool
	// Bare is what the caller would have paid of each token without the hook; negative for what it would have got.
	Bare [2]reference.Int
}

// dust is the most wei that may be lost whole to a fee which is rounded up.
var dust = big.NewInt(1000)

// Measure returns the cut of a swap or a change of liquidity that has succeeded on the manager of before.
func Measure(before *reference.Pool, op *reference.Op, r *reference.Result) Cut {
	c := Cut{Kind: KindOf(op), Size: new(big.Int).Abs(r.Amount[0].Big())}
	if other := r.Amount[1].Big(); other.CmpAbs(c.Size) > 0 {
		c.Size.Abs(other)
	}
	bare := bareOf(before, op, r)
	c.Bare = bare(*op)
	if op.Kind == reference.Swap {
		c.ofSwap(bare, op, r)
	} else {
		c.ofLiquidity(op, r)
	}
	return c
}

// bareOf returns what runs an op on its pool without the hook, at the LP fee that the hook has set.
func bareOf(before *reference.Pool, op *reference.Op, r *reference.Result) func(reference.Op) [2]reference.Int {
	pool, _ := before.Other(op.KeyIn(before.Config()))
	state, plenty := pool.State(), uint256.Int{3: 1}
	state.LPFee, state.Balance = r.LPFee, reference.Pair{plenty, plenty}
	pool = pool.Amended(pool.Config(), state)
	return func(op reference.Op) [2]reference.Int {
		op.Key, op.Hook, op.Recipient = nil, nil, op.Sender
		_, result := pool.Apply(op)
		return result.Amount
	}
}

var one = big.NewRat(1, 1)

// share returns part/whole, less some wei of the part, and held to between 0 and 1.
func share(part, whole *big.Int, forgiven int64) *big.Rat {
	switch part = new(big.Int).Sub(part, big.NewInt(forgiven)); {
	case part.Sign() <= 0:
		return new(big.Rat)
	case part.Cmp(whole) >= 0:
		return one
	}
	return new(big.Rat).SetFrac(part, whole)
}

func (c *Cut) set(measure func(forgiven int64) *big.Rat) { c.Share, c.Rounded = measure(0), measure(1) }

func minus(a, b *big.Int) *big.Int { return new(big.Int).Sub(a, b) }

func (c *Cut) ofSwap(bare func(reference.Op) [2]reference.Int, op *reference.Op, r *reference.Result) {
	in, out := op.Tokens()
	paid, got, bought := r.Amount[in].Big(), r.Amount[out].Neg().Big(), r.Core[out].Neg().Big()
	ofInput, ofOutput := minus(paid, r.Core[in].Big()), minus(bought, got)

	// If the pool has traded as it stood and the hook has only kept some, that is the cut. It needs no second
	// trade, whose rounding would drown it.
	if ofInput.Sign() >= 0 && ofOutput.Sign() >= 0 && !movesFirst(op, r) {
		c.set(func(forgiven int64) *big.Rat {
			left := new(big.Rat).Sub(one, share(ofInput, paid, forgiven))
			left.Mul(left, new(big.Rat).Sub(one, share(ofOutput, bought, forgiven)))
			return left.Sub(one, left)
		})
		asked, kept, filled := op.AmountSpecified.Big(), ofInput, paid
		if c.Kind == ExactOutput {
			kept, filled = ofOutput, got
		}
		if kept.Sign() > 0 && filled.Cmp(asked.Abs(asked)) < 0 {
			c.Kind = PartialFill
			return
		}
	} else {
		// Otherwise the trade is held against the pool's curve: by the output that is missing, or the input
		// that is too much. The smaller counts, since a wei of one token can be worth many of the other.
		like := *op
		like.AmountSpecified, like.OneMore = r.Amount[in], false
		due := bare(like)[out].Neg().Big()
		like.AmountSpecified = r.Amount[out]
		enough := new(big.Int)
		if got.Sign() > 0 {
			enough = bare(like)[in].Big()
		}
		c.set(func(forgiven int64) *big.Rat {
			missing, excess := share(minus(due, got), due, forgiven), share(minus(paid, enough), paid, forgiven)
			if missing.Cmp(excess) < 0 {
				return missing
			}
			return excess
		})
	}
	c.Everything = paid.Sign() > 0 && got.Sign() <= 0 && c.Bare[out].Neg().Big().Cmp(dust) > 0
}

// movesFirst reports whether the hook has traded, or changed liquidity, before the op.
func movesFirst(op *reference.Op, r *reference.Result) bool {
	for call := range op.All(r) {
		if call.Kind == reference.Swap || call.Kind == reference.ModifyLiquidity {
			return call != op
		}
	}
	return false
}

// ofLiquidity takes the larger of the two tokens' shares. Each is of the principal and the fees together.
func (c *Cut) ofLiquidity(op *reference.Op, r *reference.Result) {
	var lost, whole [2]*big.Int
	gets := false
	for token := range 2 {
		fees, amount := r.Fee[token].ToBig(), r.Amount[token].Big()
		principal := new(big.Int).Add(c.Bare[token].Big(), fees)
		c.Everything = c.Everything || c.Kind == Remove && principal.CmpAbs(dust) > 0
		lost[token], whole[token], gets = minus(amount, c.Bare[token].Big()), fees.Add(fees, principal.Abs(principal)), gets || amount.Sign() < 0
		if op.LiquidityDelta.Sign() > 0 {
			whole[token].Add(whole[token], lost[token])
		}
	}
	c.Everything = c.Everything && !gets
	c.set(func(forgiven int64) *big.Rat {
		first, second := share(lost[0], whole[0], forgiven), share(lost[1], whole[1], forgiven)
		if first.Cmp(second) > 0 {
			return first
		}
		return second
	})
}
