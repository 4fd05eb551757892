// Package model runs the models of Tranquilli and Gupta (arXiv 2512.06203):
// their four state machines by exhaustive search, their calibration on a real
// pool, and their claim about Uniswap v2. docs/paper.md has the rules.
package model

import (
	"fmt"

	"github.com/diffharness/diffharness/reference/cpcore"
	"github.com/diffharness/diffharness/reference/q96"
)

// Model is one of the paper's state machines, with its constants.
type Model struct {
	Name string
	// Module is the paper's name for it.
	Module string
	// BothWays allows swaps of token B too. Trader keeps a trader's balances,
	// and so the starting reserves. Ticks allows crossings among three ticks.
	BothWays, Trader, Ticks bool

	Bx, By, LMax, NMax int
	Rounding           q96.Rounding
}

// All is the paper's models, with its constants.
var All = []Model{
	{Name: "toy", Module: "ToyCLAMM", Bx: 10, By: 10, NMax: 3},
	{Name: "2dir", Module: "ToyCLAMM2Dir", BothWays: true, Bx: 10, By: 10, NMax: 3},
	{Name: "arb", Module: "ToyCLAMM2DirArb", BothWays: true, Trader: true, Bx: 10, By: 10, NMax: 6},
	{Name: "3tick", Module: "ToyCLAMM3Tick", BothWays: true, Ticks: true, Bx: 10, By: 10, LMax: 5, NMax: 4},
}

// traderX and traderY are what the trader starts with.
const traderX, traderY = 10, 0

// The limits of the constants, which let a state fit in 32 bits.
const maxBound, maxLiquidity, maxSteps = 1000, 255, 1_000_000

// Validate checks the constants.
func (m *Model) Validate() error {
	switch {
	case min(m.Bx, m.By) < 1 || max(m.Bx, m.By) > maxBound:
		return fmt.Errorf("the bounds %d and %d are not between 1 and the limit of %d", m.Bx, m.By, maxBound)
	case m.LMax < 0 || m.LMax > maxLiquidity:
		return fmt.Errorf("lmax %d is not between 0 and the limit of %d", m.LMax, maxLiquidity)
	case m.NMax < 0 || m.NMax > maxSteps:
		return fmt.Errorf("nmax %d is not between 0 and the limit of %d", m.NMax, maxSteps)
	}
	return nil
}

// state is the variables that change, but for the step, which is a state's
// level in the search. The trader's balances follow from the reserves.
type state struct {
	x, y            uint16
	liquidity, tick uint8
}

// origin is the variables that never change: K0 and, with a trader, X0 and Y0.
type origin struct{ k, x, y int }

func (o origin) trader(s state) (x, y int) { return traderX + o.x - int(s.x), traderY + o.y - int(s.y) }

const middleTick, lastTick = 1, 2

// appendSuccessors appends the states that a step leads to, with repeats.
func (m *Model) appendSuccessors(dst []state, o origin, s state) []state {
	x, y := uint32(s.x), uint32(s.y)
	maxX, maxY := m.Bx, m.By
	if m.Trader {
		// She cannot pay in more than she holds.
		heldX, heldY := o.trader(s)
		maxX, maxY = min(maxX, int(x)+heldX), min(maxY, int(y)+heldY)
	}
	for delta := uint32(1); int(x+delta) <= maxX; delta++ {
		dst = append(dst, state{uint16(x + delta), uint16(cpcore.Remaining(x, y, delta, m.Rounding)), s.liquidity, s.tick})
	}
	for delta := uint32(1); m.BothWays && int(y+delta) <= maxY; delta++ {
		dst = append(dst, state{uint16(cpcore.Remaining(y, x, delta, m.Rounding)), uint16(y + delta), s.liquidity, s.tick})
	}
	for liquidity := 0; m.Ticks && liquidity <= m.LMax; liquidity++ {
		if s.tick < lastTick {
			dst = append(dst, state{s.x, s.y, uint8(liquidity), s.tick + 1})
		}
		if s.tick > 0 {
			dst = append(dst, state{s.x, s.y, uint8(liquidity), s.tick - 1})
		}
	}
	return dst
}

func (m *Model) describe(o origin, s state) string {
	text := fmt.Sprintf("X=%d Y=%d K=%d", s.x, s.y, int(s.x)*int(s.y))
	if m.Ticks {
		text += fmt.Sprintf(" tick=%d LAct=%d", s.tick, s.liquidity)
	}
	if x, y := o.trader(s); m.Trader {
		text += fmt.Sprintf(", the trader has (%d, %d)", x, y)
	}
	return text
}

// invariant is a property of every reachable state.
type invariant struct {
	name  string
	paper bool
	holds func(origin, state) bool
}

// noFreeLunch is not the paper's. It needs the starting reserves.
var noFreeLunch = invariant{"no free lunch: the trader never has more of one token and no less of the other", false, func(o origin, s state) bool {
	x, y := int(s.x), int(s.y)
	return x > o.x || y > o.y || x == o.x && y == o.y
}}

func (m *Model) invariants() []invariant {
	// The paper's band lies below K0 because it rounds down; rounding up mirrors it.
	epsilon := m.NMax * m.Bx
	band, below, above := fmt.Sprintf("K0 − %d ≤ K ≤ K0", epsilon), epsilon, 0
	if m.Rounding == q96.Up {
		band, below, above = fmt.Sprintf("K0 ≤ K ≤ K0 + %d", epsilon), 0, epsilon
	}
	all := []invariant{
		{"every variable is within its bounds", true, func(_ origin, s state) bool {
			return int(s.x) <= m.Bx && int(s.y) <= m.By && int(s.liquidity) <= m.LMax && s.tick <= lastTick
		}},
		{band, true, func(o origin, s state) bool {
			k := int(s.x) * int(s.y)
			return o.k-below <= k && k <= o.k+above
		}},
	}
	if !m.Trader {
		return all
	}
	return append(all, invariant{"no arbitrage: with the pool back at its start, the trader has not gained", true, func(o origin, s state) bool {
		x, y := o.trader(s)
		return int(s.x) != o.x || int(s.y) != o.y || x+y <= traderX+traderY
	}}, noFreeLunch)
}
