package scope

import (
	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/ops/aim"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Market is what is ordinary on one pool, as its depth at the start gives it.
type Market struct {
	// Band is the ticks that the price stays within.
	Band reference.Range
	// Least and Most bound a trade, in each token.
	Least, Most reference.Pair
	// Liquidity is what is active at the start.
	Liquidity uint256.Int
	// thinnest is the least liquidity that a trade may meet.
	thinnest uint256.Int
}

const (
	// The largest trade moves the price by a tenth, or across 50 initialized ticks.
	maxMove, maxCrossings = 1000, 50
	// Over several trades, the price may drift this many times as far.
	maxDrift = 3
	// The smallest is a ten-millionth of that, but so large that a wei is a basis point of it at most.
	sizeRatio, leastAmount = 10_000_000, 10_000
	// The smallest position has this part of the active liquidity.
	positionRatio = 100_000
	maxWait       = 24 * 60 * 60
)

// MarketOf returns a pool's market, or nil if it has no liquidity to trade with.
func MarketOf(p *reference.Pool) *Market {
	s := p.State()
	m := &Market{Liquidity: s.Liquidity, thinnest: s.Liquidity}
	m.Band = reference.Range{TickLower: m.reach(p, true, maxDrift), TickUpper: m.reach(p, false, maxDrift)}
	down, up := aim.Cost(p, true, aim.LimitAt(m.reach(p, true, 1))), aim.Cost(p, false, aim.LimitAt(m.reach(p, false, 1)))
	m.thinnest.Rsh(&m.thinnest, 1).AddUint64(&m.thinnest, 1)

	m.Most = reference.Pair{larger(down[aim.Input], up[aim.Output]), larger(up[aim.Input], down[aim.Output])}
	for token, most := range m.Most {
		// In a shallow pool, a trade is smaller than that all the same.
		m.Least[token] = larger(share(most, sizeRatio), smaller(uint256.Int{leastAmount}, share(most, 100)))
	}
	if s.Liquidity.IsZero() || m.Most[0].IsZero() || m.Most[1].IsZero() {
		return nil
	}
	return m
}

// reach returns how far some of the largest trades take the price, and notes the least liquidity on the way.
func (m *Market) reach(p *reference.Pool, zeroForOne bool, trades int32) int32 {
	op := reference.NewSwap(zeroForOne, aim.Huge)
	end := aim.TicksAway(p.State().Tick, trades*maxMove, zeroForOne)
	op.SqrtPriceX96 = aim.LimitAt(end)
	_, r := p.Apply(op)
	crossings := int32(0)
	for i, step := range r.Steps {
		if i > 0 && (step.Liquidity.IsZero() || crossings == trades*maxCrossings) {
			return r.Steps[i-1].Boundary
		}
		if m.thinnest = smaller(m.thinnest, step.Liquidity); step.Stop == reference.TickCrossed {
			crossings++
		}
	}
	return end
}

// SmallestPosition returns the least liquidity that is added or removed.
func (m *Market) SmallestPosition() uint256.Int { return share(m.Liquidity, positionRatio) }

// Holds reports whether a transition is an ordinary one.
func (m *Market) Holds(t *machine.Transition) bool {
	op, after := &t.Op, t.After.State()
	if t.Result.Err != nil || op.Conduct != (reference.Conduct{}) || after.Tick < m.Band.TickLower || after.Tick > m.Band.TickUpper {
		return false
	}
	switch op.Kind {
	case reference.Swap:
		return m.isTrade(t)
	case reference.Flash, reference.Donate:
		return !op.Amount[0].Gt(&m.Most[0]) && !op.Amount[1].Gt(&m.Most[1])
	case reference.UpdateDynamicLPFee:
		return op.LPFee <= UsualFee
	case reference.Advance:
		return op.Seconds <= maxWait
	}
	size, least := LiquidityChange(op).Abs(), m.SmallestPosition()
	return size.IsZero() || !size.Lt(&least)
}

func (m *Market) isTrade(t *machine.Transition) bool {
	token, out := t.Op.Tokens()
	if t.Op.AmountSpecified.Sign() < 0 {
		token = out
	}
	for i := range t.Result.Steps {
		if t.Result.Steps[i].Liquidity.Lt(&m.thinnest) {
			return false
		}
	}
	asked, traded := t.Op.AmountSpecified.Abs(), t.Result.Amount[token].Abs()
	return !traded.Lt(&m.Least[token]) && !asked.Gt(&m.Most[token])
}

// share returns a part of x, and at least 1.
func share(x uint256.Int, parts uint64) uint256.Int {
	return larger(*x.Div(&x, uint256.NewInt(parts)), uint256.Int{1})
}

func larger(a, b uint256.Int) uint256.Int {
	if a.Gt(&b) {
		return a
	}
	return b
}

func smaller(a, b uint256.Int) uint256.Int {
	if a.Lt(&b) {
		return a
	}
	return b
}
