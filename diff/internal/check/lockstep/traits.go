package lockstep

import (
	"cmp"
	"math/big"
	"math/bits"
	"strconv"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// Traits are the circumstances of a swap in which implementations go wrong.
type Traits uint32

// The traits, most telling first.
const (
	// Remembered marks an answer that is right when the question is asked alone.
	Remembered Traits = 1 << iota
	RanOut
	PassedEmptyWord
	PassedWordEdge
	CrossedGap
	CrossedZeroNet
	StartedOnBoundary
	EndedOnBoundary
	DynamicFee
	ProtocolFee
	HighFee
	CrossedTick
	StoppedAtLimit
	ExactOutput
	ExtremePrice
	ThinLiquidity
	HugeNumbers
	NegativeTick

	// OfPool are the traits that do not depend on the way that a swap takes.
	OfPool = DynamicFee | ProtocolFee | HighFee | ExtremePrice | ThinLiquidity | HugeNumbers | NegativeTick
)

var hints = []string{
	"is right when asked alone", "ran out of liquidity", "passed an empty bitmap word", "passed the edge of a bitmap word",
	"crossed a gap without liquidity", "crossed a tick whose net liquidity is zero", "started on a boundary", "ended on a boundary",
	"had a dynamic fee", "paid a protocol fee", "had a fee above 1%", "crossed an initialized tick", "stopped at its limit", "had an exact output",
	"had an extreme price", "met very little liquidity", "had very large numbers", "met a negative tick",
}

// Beyond these, a price, a liquidity or an amount is one that few real pools have.
const extremeTick, thinBits, vastBits = 500_000, 30, 104

// Count returns the number of traits.
func (t Traits) Count() int { return bits.OnesCount32(uint32(t)) }

// First returns the most telling trait, or none.
func (t Traits) First() Traits { return t & -t }

// Hints puts the traits in words, each to follow "the swap".
func (t Traits) Hints() (list []string) {
	for i, hint := range hints {
		if t&(1<<i) != 0 {
			list = append(list, hint)
		}
	}
	return list
}

// Hint puts the traits in a sentence, or returns "".
func (t Traits) Hint() string {
	if t == 0 {
		return ""
	}
	return "the swap " + strings.Join(t.Hints(), "; ")
}

// TraitsOf returns the traits of a transition.
func TraitsOf(t *machine.Transition) (traits Traits) {
	steps := t.Result.Steps
	if len(steps) == 0 {
		return 0
	}
	set := func(trait Traits, holds bool) {
		if holds {
			traits |= trait
		}
	}
	first, last, before, after := &steps[0], &steps[len(steps)-1], t.Before.State(), t.After.State()
	in, _ := t.Op.Tokens()
	set(ExactOutput, t.Op.AmountSpecified.Sign() < 0)
	set(StoppedAtLimit, scope.StopsAtLimit(t))
	_, ahead := t.After.NextTick(after.Tick, t.Op.ZeroForOne)
	set(RanOut, last.Liquidity.IsZero() && !ahead || after.SqrtPriceX96 == reference.WidestLimit(t.Op.ZeroForOne))
	// Dust that cannot move the price may follow the step onto a boundary.
	set(EndedOnBoundary, last.Stop >= reference.WordEdge || after.Tick != q96.TickAt(&last.To))
	set(StartedOnBoundary, first.Stop >= reference.WordEdge && first.From == first.To)
	set(DynamicFee, t.Before.Config().Fee == reference.DynamicFee)
	set(ProtocolFee, t.Op.ForV4 && before.FeeProtocol[in] != 0) // v3's does not change a quote.
	set(HighFee, scope.TierOf(&t.Before).Fee > scope.UsualFee)
	set(ExtremePrice, max(before.Tick, -before.Tick) > extremeTick)
	set(NegativeTick, min(before.Tick, after.Tick) < 0)
	set(HugeNumbers, new(t.Op.AmountSpecified.Abs()).BitLen() > vastBits)
	for i := range steps {
		s := &steps[i]
		if s.Stop == reference.TickCrossed {
			tick, _ := t.Before.Tick(s.Boundary)
			set(CrossedTick, true)
			set(CrossedZeroNet, tick.LiquidityNet.Sign() == 0)
		}
		if s.Liquidity.IsZero() {
			set(CrossedGap, s.Stop == reference.TickCrossed || ahead)
			continue
		}
		set(ExtremePrice, max(s.Boundary, -s.Boundary) > extremeTick && s.Stop >= reference.WordEdge)
		set(ThinLiquidity, s.Liquidity.BitLen() < thinBits)
		set(HugeNumbers, s.Liquidity.BitLen() > vastBits)
		set(PassedWordEdge, s.Stop == reference.WordEdge)
		set(PassedEmptyWord, s.Stop == reference.WordEdge && i > 0 && steps[i-1].Stop == reference.WordEdge)
	}
	return traits
}

// Size is how far off a swap's answer is.
type Size uint8

// The sizes.
const (
	// Rounding is within a few wei of either token.
	Rounding Size = iota + 1
	// Slight is within a hundredth.
	Slight
	Gross
)

// Circumstances keep apart those of a simulator's divergences on one topic that
// may have different causes, until a case of each has been looked into.
type Circumstances struct {
	// Ordinary is set for an ordinary op on an ordinary pool.
	Ordinary bool
	// The rest is for a swap's amounts or price. Cause is the one trait that the kind is named for.
	Size       Size
	Cause      Traits
	PoolTraits Traits
	Habitat    Habitat
}

// Habitat is the direction of a swap, and the fee of its pool if that is a usual tier.
type Habitat struct {
	ZeroForOne bool
	Fee        uint32
}

// Miss is a wrong amount of a token.
type Miss struct {
	Field string
	Token int
	// Wei is the size of the error, and BasisPoints its share of the right amount, or of one wei if that is zero.
	Wei         *big.Int
	BasisPoints float64
	// FavoursCaller is set if the answer is better for the caller than the truth.
	FavoursCaller bool
}

// Exceeds reports whether a miss is worse than another. Either may be nil.
func (m *Miss) Exceeds(other *Miss) bool {
	if m == nil || other == nil {
		return m != nil
	}
	// A wei of rounding does not make the smallest trade the worst: of shares that are alike, the larger amount matters more.
	rough := func(m *Miss) float64 {
		wei, _ := m.Wei.Float64()
		share, _ := strconv.ParseFloat(strconv.FormatFloat(m.BasisPoints*(1-1/wei), 'e', 1, 64), 64)
		return share
	}
	return cmp.Or(cmp.Compare(rough(m), rough(other)), m.Wei.Cmp(other.Wei), cmp.Compare(m.BasisPoints, other.BasisPoints)) > 0
}
