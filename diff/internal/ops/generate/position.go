package generate

import (
	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// known returns a position that the pool has had or been offered, if there is one.
func (g *Generator) known() (reference.PositionKey, bool) {
	switch {
	case len(g.minted) > 0 && (len(g.existing) == 0 || g.percent(65)):
		return pick(g.dice, g.minted...), true
	case len(g.existing) > 0:
		return pick(g.dice, g.existing...), true
	}
	return reference.PositionKey{}, false
}

// usableTick returns a tick for one end of a range.
func (g *Generator) usableTick() int32 {
	spacing, usable := g.config.TickSpacing, g.config.UsableTicks()
	current := g.state.Tick - (g.state.Tick%spacing+spacing)%spacing
	var tick int32
	switch roll := g.IntN(100); {
	case roll < 30:
		tick = current + g.Int32N(2)*spacing
	case roll < 55:
		tick = current + (g.Int32N(9)-4)*spacing
	case roll < 70:
		tick, _ = g.pool.NextTick(g.state.Tick, g.percent(50))
	case roll < 78:
		tick = ((g.config.Word(current)+g.Int32N(2))*256 + g.nudge()) * spacing
	case roll < 90:
		tick = current + g.spread(600)*pick(g.dice, -spacing, spacing)
	case roll < 96:
		tick = (g.Int32N(2*q96.MaxTick) - q96.MaxTick) / spacing * spacing
	default:
		tick = pick(g.dice, usable.TickLower, usable.TickUpper)
	}
	return min(max(tick, usable.TickLower), usable.TickUpper)
}

// span returns a range, now and then one that the pool must refuse.
func (g *Generator) span() reference.Range {
	a, b, spacing := g.usableTick(), g.usableTick(), g.config.TickSpacing
	if a == b {
		b += pick(g.dice, -spacing, spacing)
	}
	r := reference.Range{TickLower: min(a, b), TickUpper: max(a, b)}
	if !g.percent(8) {
		return r
	}
	switch usable := g.config.UsableTicks(); g.IntN(6) {
	case 0:
		r.TickLower, r.TickUpper = r.TickUpper, r.TickLower
	case 1:
		r.TickUpper = r.TickLower
	case 2:
		r.TickLower = pick(g.dice, q96.MinTick+g.nudge(), q96.MinTick+g.nudge(), usable.TickLower-spacing, -1<<23)
	case 3:
		r.TickUpper = pick(g.dice, q96.MaxTick+g.nudge(), q96.MaxTick+g.nudge(), usable.TickUpper+spacing, 1<<23-1)
	case 4:
		r.TickLower += g.nudge()
	default:
		r.TickUpper += g.nudge()
	}
	return r
}

// outlandish returns an amount of liquidity at an edge of its types.
func (g *Generator) outlandish() uint256.Int {
	return fit(g.near(pick(g.dice, uint256.Int{}, powerOfTwo(127), powerOfTwo(128))), 128)
}

func (g *Generator) mint() reference.Op {
	op := g.call(reference.Mint)
	if key, found := g.known(); found && g.percent(25) {
		if op.Range = key.Range; g.percent(70) {
			op.Recipient = key.Owner
		}
	} else {
		op.Range = g.span()
	}

	limit := g.config.MaxLiquidityPerTick()
	switch roll := g.IntN(100); {
	case roll < 12:
		op.Liquidity = g.dust()
	case roll < 55 && !g.state.Liquidity.IsZero():
		op.Liquidity = g.upTo(g.state.Liquidity)
	case roll < 90:
		op.Liquidity = g.upToBits(limit.BitLen())
	case roll < 97: // Fill a tick to the brim.
		t, _ := g.pool.Tick(pick(g.dice, op.TickLower, op.TickUpper))
		op.Liquidity = g.near(*limit.Sub(&limit, &t.LiquidityGross))
	default:
		op.Liquidity = g.outlandish()
	}
	op.Liquidity = fit(op.Liquidity, 128)
	g.minted = append(g.minted, op.PositionKey())
	return op
}

// onPosition returns an op by the owner of some position, or by a stranger.
func (g *Generator) onPosition(kind reference.Kind) (reference.Op, reference.Position) {
	op := g.call(kind)
	key, found := g.known()
	if op.Range = key.Range; !found || g.percent(6) {
		op.Range = g.span()
	} else if !g.percent(6) {
		op.Sender, op.Salt = key.Owner, key.Salt
	}
	return op, g.pool.Position(op.PositionKey())
}

func (g *Generator) burn() reference.Op {
	op, position := g.onPosition(reference.Burn)
	switch roll := g.IntN(100); {
	case roll < 25: // A poke, which only brings the fees up to date.
	case roll < 45:
		op.Liquidity = position.Liquidity
	case roll < 60:
		op.Liquidity = g.near(position.Liquidity)
	case roll < 90:
		op.Liquidity = g.upTo(position.Liquidity)
	case roll < 97:
		op.Liquidity = g.dust()
	default:
		op.Liquidity = g.outlandish()
	}
	op.Liquidity = fit(op.Liquidity, 128)
	return op
}

// request returns amounts to ask for, of those that are there.
func (g *Generator) request(there reference.Pair) (amounts reference.Pair) {
	for token, x := range there {
		amounts[token] = fit(pick(g.dice, fixtures.All, g.near(x), g.near(x), g.upTo(x), g.dust(), uint256.Int{}), 128)
	}
	return amounts
}

func (g *Generator) collect() reference.Op {
	op, position := g.onPosition(reference.Collect)
	for try := 0; try < 3 && position.Owed == (reference.Pair{}); try++ {
		op, position = g.onPosition(reference.Collect)
	}
	op.Amount = g.request(position.Owed)
	return op
}
