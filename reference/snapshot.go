package reference

import (
	"errors"
	"fmt"
	"slices"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/reference/q96"
)

// Snapshot is a pool written out as plain data.
type Snapshot struct {
	Config Config
	State  State
	// Ticks is every initialized tick, in any order.
	Ticks []Tick
	// Positions may leave some out: a chain cannot list them. Those left out
	// still provide their liquidity, but cannot be burnt.
	Positions []Position
	// Observations is the written slots of the ring, from slot 0.
	Observations []Observation
}

// Snapshot returns all of the pool's state. Of a v4 manager, it leaves out the other pools, currencies and claims.
func (p *Pool) Snapshot() Snapshot {
	return Snapshot{p.config, p.state, slices.Collect(p.Ticks()), slices.Collect(p.Positions()), slices.Collect(p.observations.values())}
}

// Restore returns the initialized pool that a snapshot describes, or says
// why no pool can be in that state.
func Restore(s Snapshot) (Pool, error) {
	p, err := New(s.Config, s.State.Time)
	if err != nil {
		return Pool{}, err
	}
	p.state = s.State
	if err := p.checkState(); err != nil {
		return Pool{}, err
	}
	if err := p.restoreTicks(s.Ticks); err != nil {
		return Pool{}, err
	}
	if err := p.restoreOracle(s.Observations); err != nil && s.Config.Profile != UniswapV4 {
		return Pool{}, err
	}
	if err := p.restorePositions(s.Positions); err != nil {
		return Pool{}, err
	}
	return p, nil
}

func (p *Pool) checkState() error {
	s := &p.state
	if !priceInRange(&s.SqrtPriceX96) {
		lowest, ceiling := q96.MinSqrtPrice(), q96.MaxSqrtPrice()
		return fmt.Errorf("sqrtPriceX96 %v is outside [%v, %v)", &s.SqrtPriceX96, &lowest, &ceiling)
	}
	tick := q96.TickAt(&s.SqrtPriceX96)
	justCrossed := s.Tick == tick-1 && tick > q96.MinTick && q96.SqrtPriceAt(tick) == s.SqrtPriceX96
	switch {
	case s.Tick != tick && !justCrossed:
		return fmt.Errorf("tick %d contradicts sqrtPriceX96 %v, which is at tick %d", s.Tick, &s.SqrtPriceX96, tick)
	case !p.config.Profile.allows(s.FeeProtocol):
		return fmt.Errorf("%v does not allow the protocol shares %d and %d", p.config.Profile, s.FeeProtocol[0], s.FeeProtocol[1])
	case p.config.Profile == UniswapV4 && (s.LPFee > FeeScale || p.config.Fee != DynamicFee && s.LPFee != p.config.Fee):
		return fmt.Errorf("a pool of fee %d cannot have the LP fee %d", p.config.Fee, s.LPFee)
	case p.config.Profile != UniswapV4 && max(s.ProtocolFees[0].BitLen(), s.ProtocolFees[1].BitLen()) > 128:
		return errors.New("the protocol's fees do not fit in uint128")
	}
	return nil
}

func (p *Pool) restoreTicks(ticks []Tick) error {
	limit := p.config.MaxLiquidityPerTick()
	var sum Int
	for _, t := range ticks {
		switch net := t.LiquidityNet.Abs(); {
		case t.Index < q96.MinTick || t.Index > q96.MaxTick:
			return fmt.Errorf("tick %d is outside [%d, %d]", t.Index, q96.MinTick, q96.MaxTick)
		case t.Index%p.config.TickSpacing != 0:
			return fmt.Errorf("tick %d is not a multiple of the tick spacing %d", t.Index, p.config.TickSpacing)
		case p.ticks.get(t.Index) != nil:
			return fmt.Errorf("tick %d is listed twice", t.Index)
		case t.LiquidityGross.IsZero() || t.LiquidityGross.Lt(&net):
			return fmt.Errorf("tick %d: liquidityGross %v is too small for liquidityNet %v", t.Index, &t.LiquidityGross, t.LiquidityNet)
		case t.LiquidityGross.Gt(&limit):
			return fmt.Errorf("tick %d: liquidityGross %v is above the limit of %v for one tick", t.Index, &t.LiquidityGross, &limit)
		}
		p.ticks = p.ticks.with(t.Index, &t)
		sum = sum.Add(t.LiquidityNet)
	}
	if sum.Sign() != 0 {
		return fmt.Errorf("the ticks' liquidityNet sums to %v, not to zero", sum)
	}

	var active Int
	for t := range p.Ticks() {
		if sum = sum.Add(t.LiquidityNet); sum.Sign() < 0 {
			return fmt.Errorf("the liquidity above tick %d is negative: %v", t.Index, sum)
		}
		if t.Index <= p.state.Tick {
			active = sum
		}
	}
	if uint256.Int(active) != p.state.Liquidity {
		return fmt.Errorf("liquidity %v contradicts the ticks, which give %v at tick %d", &p.state.Liquidity, active, p.state.Tick)
	}
	return nil
}

func (p *Pool) restoreOracle(written []Observation) error {
	s := &p.state
	if s.ObservationIndex >= s.ObservationCardinality || s.ObservationCardinality > s.ObservationCardinalityNext {
		return fmt.Errorf("the oracle's index %d, cardinality %d and next cardinality %d are out of order",
			s.ObservationIndex, s.ObservationCardinality, s.ObservationCardinalityNext)
	}
	if len(written) != int(s.ObservationIndex)+1 && len(written) != int(s.ObservationCardinality) {
		return fmt.Errorf("%d observations do not fit the oracle's index %d and cardinality %d",
			len(written), s.ObservationIndex, s.ObservationCardinality)
	}
	for i, o := range written {
		if !o.Initialized || o.Tick != wrap56(o.Tick) || o.SecondsPerLiquidityX128.BitLen() > 160 {
			return fmt.Errorf("observation %d is not one that the pool can have written", i)
		}
		p.observations = p.observations.with(uint16(i), &o)
	}
	for n := 1; n < len(written); n++ {
		if p.age(p.recent(n)) <= p.age(p.recent(n-1)) {
			return fmt.Errorf("the observations at times %d and %d are out of order at time %d", p.recent(n).Seconds, p.recent(n-1).Seconds, s.Time)
		}
	}
	return nil
}

// restorePositions checks that the positions fit within the ticks, by taking
// them out of a copy: what is left must be the ticks of a pool too.
func (p *Pool) restorePositions(positions []Position) error {
	rest := *p
	for _, position := range positions {
		name := fmt.Sprintf("the position of %v in [%d, %d)", position.Owner, position.TickLower, position.TickUpper)
		if p.positions.get(position.ordered()) != nil {
			return fmt.Errorf("%s is listed twice", name)
		}
		if max(position.Owed[0].BitLen(), position.Owed[1].BitLen()) > 128 {
			return fmt.Errorf("%s is owed more than fits in uint128", name)
		}
		p.storePosition(position)
		if position.Liquidity.IsZero() {
			continue
		}
		lower, _ := rest.Tick(position.TickLower)
		upper, _ := rest.Tick(position.TickUpper)
		if position.check() != nil || lower.LiquidityGross.Lt(&position.Liquidity) || upper.LiquidityGross.Lt(&position.Liquidity) {
			return fmt.Errorf("%s has more liquidity than its ticks", name)
		}
		held := Int(position.Liquidity)
		lower.LiquidityNet, upper.LiquidityNet = lower.LiquidityNet.Sub(held), upper.LiquidityNet.Add(held)
		for _, t := range []*Tick{&lower, &upper} {
			if net := t.LiquidityNet.Abs(); t.LiquidityGross.Sub(&t.LiquidityGross, &position.Liquidity).Lt(&net) {
				return fmt.Errorf("%s contradicts the liquidityNet of tick %d", name, t.Index)
			}
			rest.ticks = rest.ticks.with(t.Index, t)
		}
	}
	var sum Int
	for t := range rest.Ticks() {
		if sum = sum.Add(t.LiquidityNet); sum.Sign() < 0 {
			return fmt.Errorf("the positions hold more liquidity above tick %d than the ticks do", t.Index)
		}
	}
	return nil
}

// FeeGrowthInside returns the fee growth of a range whose ticks are both
// initialized, and zero for any other.
func (p *Pool) FeeGrowthInside(r Range) Pair {
	lower, upper := p.ticks.get(r.TickLower), p.ticks.get(r.TickUpper)
	if lower == nil || upper == nil {
		return Pair{}
	}
	return p.inside(lower, upper).FeeGrowthX128
}

// Liabilities returns a balance that covers all that the pool may have to
// pay: the principal of all its liquidity, rounded up, and what the known
// positions and the protocol have earned.
func (p *Pool) Liabilities() Pair {
	total := p.state.ProtocolFees
	add := func(amounts Pair) {
		total[0].Add(&total[0], &amounts[0])
		total[1].Add(&total[1], &amounts[1])
	}
	var liquidity uint256.Int
	previous := int32(q96.MinTick)
	for t := range p.Ticks() {
		add(p.Principal(Range{previous, t.Index}, &liquidity, q96.Up))
		liquidity, previous = uint256.Int(Int(liquidity).Add(t.LiquidityNet)), t.Index
	}
	for position := range p.Positions() {
		position.earn(p.FeeGrowthInside(position.Range))
		add(position.Owed)
	}
	return total
}
