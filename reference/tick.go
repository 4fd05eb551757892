package reference

import (
	"iter"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/reference/q96"
)

// Tick is a boundary of at least one position.
type Tick struct {
	Index int32
	// LiquidityGross is the liquidity of all positions that start or end here.
	LiquidityGross uint256.Int
	// LiquidityNet is what the active liquidity gains when the price crosses upwards.
	LiquidityNet Int
	// Outside is what accrued on the side of the tick that the price is not on.
	Outside Accrued
}

// Accrued is the counters that grow while the price is in some range. All of
// them wrap, so only differences have a meaning.
type Accrued struct {
	FeeGrowthX128 Pair
	Cumulatives
}

func (a Accrued) minus(b Accrued) Accrued {
	for i := range a.FeeGrowthX128 {
		a.FeeGrowthX128[i].Sub(&a.FeeGrowthX128[i], &b.FeeGrowthX128[i])
	}
	a.Cumulatives = a.Cumulatives.minus(b.Cumulatives)
	return a
}

// Tick returns the tick at index, and whether it is initialized.
func (p *Pool) Tick(index int32) (Tick, bool) {
	if t := p.ticks.get(index); t != nil {
		return *t, true
	}
	return Tick{Index: index}, false
}

// Ticks yields the initialized ticks in ascending order.
func (p *Pool) Ticks() iter.Seq[Tick] { return p.ticks.values() }

// NextTick returns the first initialized tick that a swap standing at the
// tick from would cross, if there is one: at or below from when zeroForOne,
// and above it otherwise.
func (p *Pool) NextTick(from int32, zeroForOne bool) (int32, bool) {
	next, above := p.ticks.around(from)
	if !zeroForOne {
		next = above
	}
	if next == nil {
		return 0, false
	}
	return next.Index, true
}

// wordBits is the number of usable ticks in a word of the contract's bitmap.
const wordBits = 256

// Word returns the number of the bitmap word that covers a tick.
func (c Config) Word(tick int32) int32 { return floorDiv(tick, wordBits*c.TickSpacing) }

// Bitmap returns a word of the contract's index of initialized ticks. The
// reference keeps no bitmap: it derives the word from the ticks.
func (p *Pool) Bitmap(word int16) (bits uint256.Int) {
	spacing := p.config.TickSpacing
	first := int64(word) * wordBits * int64(spacing)
	if first > q96.MaxTick || first+wordBits*int64(spacing) <= q96.MinTick {
		return bits
	}
	for tick, ok := p.NextTick(int32(first)-1, false); ok; tick, ok = p.NextTick(tick, false) {
		bit := (tick - int32(first)) / spacing
		if bit >= wordBits {
			break
		}
		bits[bit/64] |= 1 << (bit % 64)
	}
	return bits
}

// boundary returns the tick at which a swap's next step must end, and whether
// it is initialized. The contract looks no further than one bitmap word, and
// each step rounds, so the words' edges are part of its behaviour.
func (p *Pool) boundary(zeroForOne bool) (int32, bool) {
	spacing, tick := p.config.TickSpacing, p.state.Tick
	next, found := p.NextTick(tick, zeroForOne)
	if zeroForOne {
		edge := max(p.config.Word(tick)*wordBits*spacing, q96.MinTick)
		if found && next >= edge {
			return next, true
		}
		return edge, false
	}
	edge := min(((p.config.Word(tick+spacing)+1)*wordBits-1)*spacing, q96.MaxTick)
	if found && next <= edge {
		return next, true
	}
	return edge, false
}

// cross moves the price to the other side of an initialized tick.
func (p *Pool) cross(index int32, zeroForOne bool, now Cumulatives) {
	t := *p.ticks.get(index)
	t.Outside = Accrued{p.state.FeeGrowthX128, now}.minus(t.Outside)
	p.ticks = p.ticks.with(index, &t)

	change := t.LiquidityNet
	if zeroForOne {
		change = change.Neg()
	}
	p.state.Liquidity = uint256.Int(Int(p.state.Liquidity).Add(change))
}

// total returns all that has accrued, at any price.
func (p *Pool) total() Accrued { return Accrued{p.state.FeeGrowthX128, p.cumulativesAgo(0)} }

// inside returns what accrued while the price was between two ticks.
func (p *Pool) inside(lower, upper *Tick) Accrued {
	total := p.total()
	below := func(t *Tick) Accrued {
		if p.state.Tick >= t.Index {
			return t.Outside
		}
		return total.minus(t.Outside)
	}
	return below(upper).minus(below(lower))
}

// tickOrNew returns the tick at index. For a new one, all that has accrued so
// far is taken to lie below it: any choice would do, and this is the contract's.
func (p *Pool) tickOrNew(index int32) Tick {
	t, found := p.Tick(index)
	if !found && index <= p.state.Tick {
		t.Outside = p.total()
	}
	return t
}

// storeTick adds liquidity to a tick, and drops the tick if none is left.
func (p *Pool) storeTick(t Tick, gross, net Int) {
	t.LiquidityGross = uint256.Int(Int(t.LiquidityGross).Add(gross))
	t.LiquidityNet = t.LiquidityNet.Add(net)
	if t.LiquidityGross.IsZero() {
		p.ticks = p.ticks.without(t.Index)
	} else {
		p.ticks = p.ticks.with(t.Index, &t)
	}
}

func (r Range) check() error {
	switch {
	case r.TickLower >= r.TickUpper:
		return ErrTicksOutOfOrder
	case r.TickLower < q96.MinTick:
		return ErrTickTooLow
	case r.TickUpper > q96.MaxTick:
		return ErrTickTooHigh
	}
	return nil
}

// Holds reports whether tick is in the range.
func (r Range) Holds(tick int32) bool { return r.TickLower <= tick && tick < r.TickUpper }

// floorDiv divides by a positive d towards minus infinity.
func floorDiv(n, d int32) int32 {
	if n < 0 {
		n -= d - 1
	}
	return n / d
}
