// Package scope is the ops that a simulator declares that it takes. The
// generator draws inside it, and the judge sends nothing else.
package scope

import (
	"slices"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// The abilities that are not the name of an op.
const (
	ExactInput  = "exactInput"
	ExactOutput = "exactOutput"
	PriceLimit  = "priceLimit"
	Reverts     = "reverts"
	// FeeChange is a swap at another fee than its pool's.
	FeeChange = "feeChange"
)

// The small functions, which are asked about the parts of an op.
const (
	SqrtPriceAtTick = "sqrtPriceAtTick"
	TickAtSqrtPrice = "tickAtSqrtPrice"
	PositionAmounts = "positionAmounts"
	PositionFees    = "positionFees"
)

// Functions lists the small functions.
var Functions = []string{SqrtPriceAtTick, TickAtSqrtPrice, PositionAmounts, PositionFees}

// Abilities returns all that a simulator can declare for a family.
func Abilities(profile reference.Profile) []string {
	ops := []string{
		FeeChange, "mint", "burn", "collect", "flash", "setFeeProtocol", "collectProtocol", "increaseObservationCardinalityNext", "observe", "snapshotCumulativesInside",
	}
	if profile == reference.UniswapV4 {
		ops = []string{"modifyLiquidity", "donate", "setProtocolFee", "updateDynamicLPFee"}
	}
	return slices.Concat([]string{ExactInput, ExactOutput, PriceLimit, Reverts}, ops, []string{"initialize"}, Functions)
}

// ProfileNames are the profiles as a pool file names them.
var ProfileNames = []string{reference.Uniswap: "uniswap", reference.PancakeSwap: "pancakeswap", reference.UniswapV4: "uniswap-v4"}

// Scope is what a simulator takes.
type Scope struct {
	// Profiles is empty for one that names none, which takes v3.
	Profiles []reference.Profile
	// Supports holds some of the Abilities.
	Supports []string
	Domain   Domain
	// FromOps is set if it is never sent a state, and builds its own from ops.
	FromOps bool
}

// Has reports whether any of some abilities is declared.
func (s *Scope) Has(abilities ...string) bool {
	return slices.ContainsFunc(abilities, func(ability string) bool { return slices.Contains(s.Supports, ability) })
}

// Swaps reports whether it takes swaps of either kind.
func (s *Scope) Swaps() bool { return s.Has(ExactInput, ExactOutput) }

// Families returns the profiles to judge the simulator on, unless the user chooses.
func (s *Scope) Families() []reference.Profile {
	if len(s.Profiles) == 0 {
		return []reference.Profile{reference.Uniswap}
	}
	return s.Profiles
}

// Takes reports whether pools of a profile may be sent. Those of v3 swap alike, so each stands for all.
func (s *Scope) Takes(profile reference.Profile) bool {
	return slices.ContainsFunc(s.Families(), func(p reference.Profile) bool { return (p == reference.UniswapV4) == (profile == reference.UniswapV4) })
}

// In returns the scope with only those abilities that a family has.
func (s Scope) In(profile reference.Profile) Scope {
	s.Supports = slices.DeleteFunc(Abilities(profile), func(ability string) bool { return !s.Has(ability) })
	return s
}

// Op returns a transition's op as it is put to the simulator, unless it is beyond that one's abilities.
func (s *Scope) Op(t *machine.Transition) (reference.Op, bool) {
	op, before := t.Op, t.Before.State()
	// The first price starts a new pool, so one that the pool refuses is not sent.
	if (op.Kind == reference.Initialize) == before.Initialized() || !IsPlain(t) || t.Result.Err != nil && (!s.Has(Reverts) || !before.Initialized()) {
		return op, false
	}
	// The fee is in the pool that it is sent, and the rest changes nothing.
	if op.Setting, op.Key, op.Hook = nil, nil, nil; op.Kind != reference.Swap {
		return op, s.Has(op.Kind.String())
	}
	if widest := reference.WidestLimit(op.ZeroForOne); !s.Has(PriceLimit) && op.SqrtPriceX96 != widest {
		// A limit that is not reached is as good as none.
		if t.Result.Err != nil || StopsAtLimit(t) {
			return op, false
		}
		op.SqrtPriceX96 = widest
	}
	return op, s.Has(Side(&op))
}

// IsPlain reports whether an op is one call on its own pool, by a caller who
// behaves, with tokens and a hook that do nothing of their own.
func IsPlain(t *machine.Transition) bool {
	op := &t.Op
	if op.ForV4 {
		config := t.Before.Config()
		scripted := op.Hook != nil && *op.Hook != reference.HookReply{}
		return op.Kind.OnPool() && op.KeyIn(config) == config.Key() && !scripted && !op.Locked && !op.Unsettled
	}
	return op.Conduct == reference.Conduct{} && (op.Setting == nil || !op.Setting.ToPool && op.Setting.Owner == reference.Address{})
}

// StopsAtLimit reports whether a swap ends at a limit other than the widest.
func StopsAtLimit(t *machine.Transition) bool {
	return t.Op.SqrtPriceX96 != reference.WidestLimit(t.Op.ZeroForOne) && t.After.State().SqrtPriceX96 == t.Op.SqrtPriceX96
}

// Side returns ExactInput or ExactOutput.
func Side(swap *reference.Op) string {
	if swap.AmountSpecified.Sign() < 0 {
		return ExactOutput
	}
	return ExactInput
}

// Shown returns the abilities that a right answer about a transition shows.
func Shown(t *machine.Transition) []string {
	switch {
	case t.Result.Err != nil:
		return []string{Reverts}
	case t.Op.Kind != reference.Swap:
		return []string{t.Op.Kind.String()}
	}
	shown := []string{Side(&t.Op)}
	if StopsAtLimit(t) {
		shown = append(shown, PriceLimit)
	}
	if t.Op.Setting != nil && t.Op.Setting.Fee != nil {
		shown = append(shown, FeeChange)
	}
	return shown
}
