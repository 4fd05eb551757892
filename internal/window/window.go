// Package window serves pools that are known only near their price. A window
// is the range of ticks in which all liquidity is known, both ends included.
package window

import (
	"fmt"
	"maps"
	"slices"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// Around returns the least window that has the listed ticks, and the usable one on each side of the current.
func Around(current, spacing int32, listed []int32) reference.Range {
	below := current - (current%spacing+spacing)%spacing
	all := append([]int32{below, below + spacing}, listed...)
	return reference.Range{TickLower: max(slices.Min(all), q96.MinTick), TickUpper: min(slices.Max(all), q96.MaxTick)}
}

// Has reports whether a tick is in the window.
func Has(w reference.Range, tick int32) bool { return w.TickLower <= tick && tick <= w.TickUpper }

// Close makes a whole pool of a snapshot that is known within a window. Beyond
// that, it has the ends of the known positions, and the rest of the liquidity
// goes on to the furthest ticks.
func Close(s *reference.Snapshot, w reference.Range) error {
	beyond := map[int32]reference.Tick{}
	add := func(index int32, net reference.Int) {
		if t, size := beyond[index], net.Abs(); !Has(w, index) && !size.IsZero() {
			t.Index, t.LiquidityNet = index, t.LiquidityNet.Add(net)
			t.LiquidityGross.Add(&t.LiquidityGross, &size)
			beyond[index] = t
		}
	}
	for _, p := range s.Positions {
		add(p.TickLower, reference.Int(p.Liquidity))
		add(p.TickUpper, reference.Int(p.Liquidity).Neg())
	}
	s.Ticks = slices.DeleteFunc(slices.Clone(s.Ticks), func(t reference.Tick) bool { return !Has(w, t.Index) })

	below, above := reference.Int(s.State.Liquidity), reference.Int(s.State.Liquidity)
	for _, t := range slices.AppendSeq(slices.Clone(s.Ticks), maps.Values(beyond)) {
		if t.Index <= s.State.Tick {
			below = below.Sub(t.LiquidityNet)
		} else {
			above = above.Add(t.LiquidityNet)
		}
	}
	if below.Sign() < 0 || above.Sign() < 0 {
		return fmt.Errorf("liquidity %v contradicts the ticks from %d to %d, which leave less than none beyond them", &s.State.Liquidity, w.TickLower, w.TickUpper)
	}
	furthest := s.Config.UsableTicks()
	add(furthest.TickLower, below)
	add(furthest.TickUpper, above.Neg())
	for _, index := range slices.Sorted(maps.Keys(beyond)) {
		s.Ticks = append(s.Ticks, beyond[index])
	}
	return nil
}

// Reaches reports whether a price that moves in a direction has come to the window's edge.
func Reaches(w reference.Range, price *uint256.Int, down bool) bool {
	if down {
		return !price.Gt(new(q96.SqrtPriceAt(w.TickLower)))
	}
	return !price.Lt(new(q96.SqrtPriceAt(w.TickUpper)))
}

// Leaves reports whether an op depends on what lies beyond the window: it takes the price there, or names a tick there.
func Leaves(w reference.Range, t *machine.Transition) bool {
	if t.Result.Err != nil {
		return false
	}
	home := t.Before.Config()
	for op, r := range t.Op.Each(&t.Result) {
		switch {
		case op.KeyIn(home) != home.Key():
		case op.Range != reference.Range{} && (!Has(w, op.TickLower) || !Has(w, op.TickUpper)):
			return true
		case len(r.Steps) > 0 && Reaches(w, &r.Steps[len(r.Steps)-1].To, op.ZeroForOne):
			return true
		}
	}
	return false
}
