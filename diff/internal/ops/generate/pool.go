package generate

import (
	"math"
	"math/rand/v2"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// Fresh returns a pool that is not yet initialized, of any fee and spacing.
func Fresh(rng *rand.Rand, profile reference.Profile) *fixtures.Pool {
	if profile == reference.UniswapV4 {
		return freshV4(rng)
	}
	d := dice{rng}
	pool := &fixtures.Pool{Source: "a generated pool", Name: "New pool", Fee: pick[uint32](d, 100, 500, 2500, 3000, 10000)}
	if pool.TickSpacing = fixtures.StandardSpacing(pool.Fee); d.percent(60) {
		pool.Fee = pick(d, pool.Fee, 0, 1, reference.FeeScale-1, d.Uint32N(reference.FeeScale), d.Uint32N(20000))
		// 8 divides the last tick, which makes it usable.
		pool.TickSpacing = pick(d, 1, 2, 8, reference.MaxTickSpacing, 1+d.spread(reference.MaxTickSpacing-1))
	}
	pool.Time = pick(d, fixtures.DefaultTime, 0, 1, math.MaxUint32-d.Uint32N(50), 1<<31-d.Uint32N(50), d.Uint32())
	return pool
}

// Aged returns a pool with the price and positions of state, and a past that
// no sequence would be long enough to give it: every counter is about to wrap,
// and the oracle has a full ring of the given size that is about to come round.
func Aged(rng *rand.Rand, state *reference.Pool, ring uint16) (*fixtures.Pool, error) {
	d, s := dice{rng}, state.Snapshot()
	isV3 := s.Config.Profile != reference.UniswapV4
	s.State.FeeGrowthX128 = reference.Pair{d.nearly(256), d.nearly(256)}
	s.State.ProtocolFees = reference.Pair{d.nearly(128), d.nearly(128)}
	for i := range s.Ticks {
		outside := &s.Ticks[i].Outside
		if outside.FeeGrowthX128 = (reference.Pair{d.bits(256), d.bits(256)}); isV3 {
			outside.Cumulatives = reference.Cumulatives{Seconds: d.Uint32(), Tick: int64(d.Uint64()) >> 8, SecondsPerLiquidityX128: d.bits(160)}
		}
	}
	if isV3 {
		d.ageOracle(&s, ring)
	}

	aged, err := reference.Restore(s)
	if err != nil {
		return nil, err
	}
	for i := range s.Positions {
		if s.Positions[i].FeeGrowthInsideLastX128 = aged.FeeGrowthInside(s.Positions[i].Range); isV3 {
			s.Positions[i].Owed[d.IntN(2)] = d.nearly(128)
		}
	}
	if aged, err = reference.Restore(s); err != nil {
		return nil, err
	}
	pool := fixtures.FromState(&aged)
	pool.Source, pool.Name, pool.History.State.Balance = "a generated pool", "Aged pool", aged.Liabilities()
	if isV3 && d.percent(30) { // Gifts have all but filled a balance.
		pool.History.State.Balance[d.IntN(2)] = d.nearly(255 + d.IntN(2))
	}
	return pool, nil
}

// nearly returns a number a little below the largest of some bits.
func (d dice) nearly(bits int) uint256.Int {
	x, room := fit(*new(uint256.Int).SetAllOne(), bits), d.upToBits(bits/2)
	return *x.Sub(&x, &room)
}

func (d dice) ageOracle(s *reference.Snapshot, ring uint16) {
	s.State.ObservationCardinality, s.State.ObservationCardinalityNext = ring, ring
	s.State.ObservationIndex = ring - 1 - uint16(d.IntN(min(int(ring), 3)))
	s.Observations = make([]reference.Observation, ring)
	at := reference.Cumulatives{Seconds: s.State.Time, Tick: pick[int64](d, 1<<55-1-d.Int64N(1<<24), -1<<55+d.Int64N(1<<24)), SecondsPerLiquidityX128: d.nearly(160)}
	for n := range int(ring) {
		s.Observations[(int(s.State.ObservationIndex)+int(ring)-n)%int(ring)] = reference.Observation{Cumulatives: at, Initialized: true}
		seconds, perLiquidity := 1+d.Int64N(30), d.upToBits(132)
		at.Seconds -= uint32(seconds)
		at.Tick = (at.Tick - seconds*(int64(s.State.Tick)+d.Int64N(200)-100)) << 8 >> 8
		at.SecondsPerLiquidityX128.Sub(&at.SecondsPerLiquidityX128, &perLiquidity)
	}
}
