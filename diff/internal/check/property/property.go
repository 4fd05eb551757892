// Package property checks what must be true of any pool, on values read from
// the bytecode alone, so that it holds even if the reference is wrong. The
// reference only says where to look.
package property

import (
	"fmt"
	"maps"
	"math"
	"math/big"
	"slices"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Violation is a broken property.
type Violation struct{ Property, Want, Got string }

// The properties.
const (
	NetSumsToZero     = "net liquidity sums to zero"
	ActiveLiquidity   = "active liquidity matches the ticks"
	BitmapAgrees      = "bitmap and ticks agree"
	TickMatchesPrice  = "tick and price agree"
	FeeGrowthForInput = "fee growth moves only for the input token"
	FeesAddUp         = "no more is shared out than the fee"
	NoStrangerMoves   = "no stranger can move the pool's tokens"
	Solvency          = "everyone can burn and collect all they are owed"
)

// Scalars holds the bytecode's records for machine.Scalars.
type Scalars [len(machine.Scalars)]machine.Record

// Step checks the properties that are cheap enough for every op.
func Step(op *reference.Op, before, after *Scalars) *Violation {
	input, _ := op.Tokens()
	for token, getter := range []machine.Getter{machine.FeeGrowth0, machine.FeeGrowth1} {
		earns := op.Kind == reference.Flash || op.Kind == reference.Donate || op.Kind == reference.Unlock || op.Kind == reference.Swap && token == input
		if was, is := &before[getter][0], &after[getter][0]; !earns && !was.Eq(is) {
			return &Violation{FeeGrowthForInput, fmt.Sprintf("%v stays %v", getter, was), is.Dec()}
		}
	}

	// A logarithm owes nothing to either side's table of prices. It cannot
	// place the boundaries to the last bit; the lockstep does that.
	const slack = 1e-4
	price, tick := &after[machine.Slot0][0], int32(after[machine.Slot0][1][0])
	exact := 2 * math.Log(price.Float64()/(1<<96)) / math.Log1p(0.0001)
	if !price.IsZero() && (exact < float64(tick)-slack || exact > float64(tick)+1+slack) {
		return &Violation{TickMatchesPrice, fmt.Sprintf("tick %.0f for sqrtPriceX96 %v", math.Floor(exact), price), fmt.Sprint(tick)}
	}
	return nil
}

// Structure checks the ticks against the bitmap and the active liquidity, in
// every bitmap word where guide has a tick or has had a position.
func Structure(m machine.Machine, guide *reference.Pool) (*Violation, error) {
	config, ticks := guide.Config(), map[int32]bool{}
	for t := range guide.Ticks() {
		ticks[t.Index] = false
	}
	for p := range guide.Positions() {
		ticks[p.TickLower], ticks[p.TickUpper] = false, false
	}
	words := map[int32]bool{}
	for tick := range ticks {
		words[config.Word(tick)] = true
	}
	for word := range words {
		bits, err := m.Read(machine.Key{Getter: machine.TickBitmap, Index: word})
		if err != nil {
			return nil, err
		}
		for tick := range machine.TicksIn(bits[0], word, config.TickSpacing) {
			ticks[tick] = true
		}
	}

	slot0, err := m.Read(machine.Key{Getter: machine.Slot0})
	if err != nil {
		return nil, err
	}
	var sum, active big.Int
	for _, tick := range slices.Sorted(maps.Keys(ticks)) {
		t, err := m.Read(machine.Key{Getter: machine.Ticks, Index: tick})
		if err != nil {
			return nil, err
		}
		if config.Profile == reference.UniswapV4 { // Its ticks have no flag of their own.
			t[7] = t[0]
		}
		if marked := ticks[tick]; marked == t[0].IsZero() || marked == t[7].IsZero() {
			return &Violation{BitmapAgrees, fmt.Sprintf("tick %d initialized: %t, as in the bitmap", tick, marked),
				fmt.Sprintf("initialized: %t, liquidityGross %v", !t[7].IsZero(), &t[0])}, nil
		}
		if sum.Add(&sum, reference.Int(t[1]).Big()); tick <= int32(slot0[1][0]) {
			active.Set(&sum)
		}
	}
	if sum.Sign() != 0 {
		return &Violation{NetSumsToZero, "0", sum.String()}, nil
	}
	liquidity, err := m.Read(machine.Key{Getter: machine.Liquidity})
	if err == nil && liquidity[0].CmpBig(&active) != 0 {
		return &Violation{ActiveLiquidity, active.String(), liquidity[0].Dec()}, nil
	}
	return nil, err
}
