package reference

import (
	"sort"

	"github.com/holiman/uint256"
)

// Cumulatives is three integrals over time: of 1, of the tick, and of one
// over the liquidity. They wrap at 32, 56 and 160 bits.
type Cumulatives struct {
	Seconds                 uint32
	Tick                    int64
	SecondsPerLiquidityX128 uint256.Int
}

func (c Cumulatives) minus(d Cumulatives) Cumulatives {
	c.Seconds -= d.Seconds
	c.Tick = wrap56(c.Tick - d.Tick)
	wrap160(c.SecondsPerLiquidityX128.Sub(&c.SecondsPerLiquidityX128, &d.SecondsPerLiquidityX128))
	return c
}

func (c Cumulatives) plus(d Cumulatives) Cumulatives { return c.minus(Cumulatives{}.minus(d)) }

// Observation is one slot of the oracle's ring. Its Seconds is the time at
// which it was written.
type Observation struct {
	Cumulatives
	Initialized bool
}

// Observation returns a slot of the ring.
func (p *Pool) Observation(index uint16) Observation {
	if o := p.observations.get(index); o != nil {
		return *o
	}
	if index < p.state.ObservationCardinalityNext {
		// The contract marks a slot that it has reserved with the time 1.
		return Observation{Cumulatives: Cumulatives{Seconds: 1}}
	}
	return Observation{}
}

// OracleAge returns how many seconds back Observe can look. Like the contract,
// the pool is only specified while that stays below 2^32, about 136 years.
func (p *Pool) OracleAge() uint32 {
	if !p.state.Initialized() || p.config.Profile == UniswapV4 {
		return 0
	}
	return p.age(p.recent(p.written() - 1))
}

// written returns the number of observations in the ring. Slots fill in
// order, so those not yet written all follow the newest.
func (p *Pool) written() int {
	if p.observations.get(p.state.ObservationCardinality-1) == nil {
		return int(p.state.ObservationIndex) + 1
	}
	return int(p.state.ObservationCardinality)
}

// recent returns the observation written n before the newest.
func (p *Pool) recent(n int) *Observation {
	index := int(p.state.ObservationIndex) - n
	if index < 0 {
		index += int(p.state.ObservationCardinality)
	}
	return p.observations.get(uint16(index))
}

func (p *Pool) age(o *Observation) uint32 { return p.state.Time - o.Seconds }

// record writes the present into the ring, at most once a second. The ring
// takes up its reserved slots when it comes to its end.
func (p *Pool) record(now Cumulatives) {
	if p.config.Profile == UniswapV4 {
		return
	}
	s := &p.state
	if p.recent(0).Seconds == s.Time {
		return
	}
	if s.ObservationIndex++; s.ObservationIndex == s.ObservationCardinality {
		s.ObservationCardinality = s.ObservationCardinalityNext
		s.ObservationIndex %= s.ObservationCardinality
	}
	p.observations = p.observations.with(s.ObservationIndex, &Observation{now, true})
}

// cumulativesAgo returns the integrals at a moment within OracleAge.
func (p *Pool) cumulativesAgo(ago uint32) Cumulatives {
	if p.config.Profile == UniswapV4 { // It has no oracle.
		return Cumulatives{}
	}
	newest := p.recent(0)
	switch age := p.age(newest); {
	case age == ago:
		return newest.Cumulatives
	case age > ago:
		return newest.plus(p.accruedOver(age - ago))
	}

	n := sort.Search(p.written(), func(n int) bool { return p.age(p.recent(n)) >= ago })
	before, after := p.recent(n), p.recent(n-1)
	span, part := after.minus(before.Cumulatives), Cumulatives{Seconds: p.age(before) - ago}
	// The tick was constant over the span, so its quotient is exact.
	part.Tick = span.Tick / int64(span.Seconds) * int64(part.Seconds)
	part.SecondsPerLiquidityX128.
		Mul(&span.SecondsPerLiquidityX128, uint256.NewInt(uint64(part.Seconds))).
		Div(&part.SecondsPerLiquidityX128, uint256.NewInt(uint64(span.Seconds)))
	return before.plus(part)
}

// accruedOver returns the integrals over some seconds at the present tick and
// liquidity. No liquidity counts as one unit.
func (p *Pool) accruedOver(seconds uint32) Cumulatives {
	c := Cumulatives{seconds, int64(p.state.Tick) * int64(seconds), uint256.Int{0, 0, uint64(seconds)}}
	if !p.state.Liquidity.IsZero() {
		c.SecondsPerLiquidityX128.Div(&c.SecondsPerLiquidityX128, &p.state.Liquidity)
	}
	return c
}

func (p *Pool) observe(secondsAgos []uint32, r *Result) error {
	if !p.state.Initialized() {
		return ErrOracleNotInitialized
	}
	oldest := p.OracleAge()
	for _, ago := range secondsAgos {
		if ago > oldest {
			return ErrTooOld
		}
		r.Cumulatives = append(r.Cumulatives, p.cumulativesAgo(ago))
	}
	return nil
}

func (p *Pool) snapshotInside(ticks Range, r *Result) error {
	if err := ticks.check(); err != nil {
		return err
	}
	lower, upper := p.ticks.get(ticks.TickLower), p.ticks.get(ticks.TickUpper)
	if lower == nil || upper == nil {
		return ErrNoReason
	}
	r.Cumulatives = append(r.Cumulatives, p.inside(lower, upper).Cumulatives)
	return nil
}
