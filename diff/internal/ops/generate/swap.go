package generate

import (
	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/ops/aim"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

func (g *Generator) initialize() reference.Op {
	op := g.call(reference.Initialize)
	tick := g.Int32N(2*q96.MaxTick+1) - q96.MaxTick
	if g.percent(25) {
		tick = g.spread(q96.MaxTick) * pick[int32](g.dice, -1, 1)
	}
	switch roll := g.IntN(100); {
	case roll < 10:
		op.SqrtPriceX96 = g.near(pick(g.dice, q96.MinSqrtPrice(), q96.MaxSqrtPrice(), uint256.Int{}))
	case roll < 35:
		op.SqrtPriceX96 = fit(g.upToBits(161), 160)
	case roll < 50:
		op.SqrtPriceX96 = g.near(q96.SqrtPriceAt(tick / g.config.TickSpacing * g.config.TickSpacing))
	default:
		op.SqrtPriceX96 = g.near(q96.SqrtPriceAt(tick))
	}
	return op
}

// onBoundary reports whether the price stands exactly on a usable tick.
func (g *Generator) onBoundary() bool {
	for _, tick := range []int32{g.state.Tick, g.state.Tick + 1} {
		if tick%g.config.TickSpacing == 0 && q96.SqrtPriceAt(tick) == g.state.SqrtPriceX96 {
			return true
		}
	}
	return false
}

// direction is random, but leans back to the liquidity once the price has left it.
func (g *Generator) direction() (zeroForOne bool) {
	zeroForOne = g.percent(50)
	if _, ahead := g.pool.NextTick(g.state.Tick, zeroForOne); !ahead && g.percent(80) {
		return !zeroForOne
	}
	return zeroForOne
}

// destination returns a tick for a swap to head for.
func (g *Generator) destination(zeroForOne bool) int32 {
	from, spacing := g.state.Tick, g.config.TickSpacing
	switch roll := g.IntN(100); {
	case roll < 50:
		tick := from
		for range pick(g.dice, 1, 1, 1, 2, 3, 6) {
			next, found := g.pool.NextTick(tick, zeroForOne)
			if !found {
				break
			}
			if from, tick = next, next; zeroForOne {
				tick--
			}
		}
		return from
	case roll < 60:
		edge := g.config.Word(from) * 256 * spacing
		if !zeroForOne {
			edge += pick[int32](g.dice, 255, 256) * spacing
		}
		return edge
	case roll < 85:
		return aim.TicksAway(from, g.spread(3*spacing), zeroForOne)
	}
	return aim.TicksAway(from, g.spread(min(1000*spacing, 2*q96.MaxTick)), zeroForOne)
}

// horizon returns the furthest limit that the swap may use: a step costs about
// as much as a whole op, so most swaps are held to a few words.
func (g *Generator) horizon(zeroForOne bool) uint256.Int {
	words := int32(4)
	switch roll := g.IntN(1000); {
	case roll < 2:
		words = 300
	case g.theme == trading && g.config.TickSpacing >= 50 && roll < 300:
		words = 300 // The widest limit, which is the only one that many simulators take.
	case roll < 40 || g.config.TickSpacing >= 1000:
		words = 30
	}
	return aim.LimitAt(aim.WordsAway(g.pool, g.state.Tick, words, zeroForOne))
}

func nearer(a, b uint256.Int, zeroForOne bool) uint256.Int {
	if a.Gt(&b) == zeroForOne {
		return a
	}
	return b
}

// heading returns a swap that lacks only its amount.
func (g *Generator) heading() reference.Op {
	op := g.call(reference.Swap)
	op.ZeroForOne = g.direction()
	op.SqrtPriceX96 = g.horizon(op.ZeroForOne)
	return op
}

func (g *Generator) dustSwap() reference.Op {
	op := g.heading()
	op.AmountSpecified = aim.Specified(g.dust(), g.IntN(2))
	return op
}

func (g *Generator) swap() reference.Op {
	op, side := g.heading(), g.IntN(2)
	if g.theme == trading && g.percent(50) {
		side = aim.Input // Many simulators do nothing else.
	}
	target := nearer(aim.LimitAt(g.destination(op.ZeroForOne)), op.SqrtPriceX96, op.ZeroForOne)
	cost := aim.Cost(g.pool, op.ZeroForOne, target)[side]

	var amount uint256.Int
	switch roll := g.IntN(100); {
	case roll < 10:
		amount = g.dust()
	case roll < 35:
		amount = g.near(cost)
	case roll < 60:
		amount = g.upTo(cost)
	case roll < 68: // Past the destination.
		amount = g.upTo(cost)
		amount.Add(&amount, &cost)
	case roll < 75:
		amount = fit(g.upToBits(pick(g.dice, 64, 128, 255)), 255)
	case roll < 95: // Stopped by the limit.
		op.SqrtPriceX96 = g.near(target)
		amount = pick(g.dice, g.near(cost), uint256.Int(aim.Huge), g.bits(200), g.near(powerOfTwo(255)))
	case roll < 99:
		edges := []uint256.Int{g.state.SqrtPriceX96, g.state.SqrtPriceX96, reference.WidestLimit(!op.ZeroForOne), {}}
		if widest := reference.WidestLimit(op.ZeroForOne); op.SqrtPriceX96 == widest || !g.state.Liquidity.IsZero() {
			edges = append(edges, widest, widest)
		}
		amount, op.SqrtPriceX96 = g.dust(), g.near(pick(g.dice, edges...))
	default:
		op.AmountSpecified = reference.Int{}
		return op
	}
	if amount.IsZero() {
		amount = g.dust()
	}
	op.AmountSpecified = aim.Specified(amount, side)
	return op
}
