package generate

import (
	"math/rand/v2"

	"github.com/diffharness/diffharness/diff/internal/ops/aim"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// Pools returns a family's built-in pools. v4's are v3's, with ether, protocol fees and scripted hooks among them.
func Pools(profile reference.Profile) []*fixtures.Pool {
	pools := fixtures.Builtin()
	if profile != reference.UniswapV4 {
		return pools
	}
	for i, p := range pools {
		p.Profile, p.Time, p.Native = profile, fixtures.DefaultTime, i%3 == 1
		p.ProtocolFee = [...][2]uint32{{}, {1000, 1000}, {125, 333}, {1, 0}}[i%4]
		if i%5 == 4 {
			p.Hooks = hookAt(1<<14 - 1)
		}
		if i%10 == 4 {
			p.Fee, p.LPFee = reference.DynamicFee, p.Fee
		}
		withinInt128(p)
	}
	return pools
}

// withinInt128 halves a pool's positions until v4 can take their amounts.
func withinInt128(p *fixtures.Pool) {
	for i := range p.Positions {
		first := *p
		for first.Positions = p.Positions[:i+1]; ; {
			liquidity := &p.Positions[i].Liquidity
			if _, err := first.State(p.Profile); err == nil || liquidity.Rsh(liquidity, 1).IsZero() {
				break
			}
		}
	}
}

func freshV4(rng *rand.Rand) *fixtures.Pool {
	key := dice{rng}.key()
	return &fixtures.Pool{
		Source: "a generated pool", Name: "New pool", Profile: reference.UniswapV4, Time: fixtures.DefaultTime,
		Fee: key.Fee, TickSpacing: key.TickSpacing, Hooks: key.Hooks, Native: key.Currency[0] == reference.Address{},
	}
}

// edgesV4 returns those of v3's corners that v4 has too, and its own.
func edgesV4() []*fixtures.Pool {
	all := []*fixtures.Pool{sensitiveTicks(), powersOfTwo(), fullWord(), wideProducts(), extremePrices(), fullTicks(), largestDeltas(), lockedPosition(), strangers()}
	for _, p := range all {
		p.Profile = reference.UniswapV4
		withinInt128(p)
		for i := range p.Steps {
			op := &p.Steps[i].Op
			if op.Kind == reference.Mint {
				*op = modification(op.PositionKey(), op.Sender, reference.Int(op.Liquidity))
			}
			op.ForV4 = true
		}
	}
	return all
}

func (e edge) modify(r reference.Range, change reference.Int) {
	e.add(modification(reference.PositionKey{Owner: fixtures.Trader, Range: r}, fixtures.Trader, change))
}

// fullTicks fills each end of a range to its cap, and then passes the bounds of the gross and the net liquidity.
func fullTicks() *fixtures.Pool {
	config := reference.Config{TickSpacing: 60, Profile: reference.UniswapV4}
	e := newEdge("Ticks at their cap", 3000, config.TickSpacing, q96.SqrtPriceAt(0))
	one, most := reference.NewInt(1), reference.Int(fit(powerOfTwo(127), 127))
	e.modify(reference.Range{TickLower: -60, TickUpper: 60}, reference.Int(config.MaxLiquidityPerTick()))
	for _, r := range []reference.Range{{TickLower: -60, TickUpper: 120}, {TickLower: -120, TickUpper: 60}, {TickLower: 60, TickUpper: 120}, {TickLower: -120, TickUpper: -60}} {
		for _, change := range []reference.Int{one, most, most.Neg(), most.Neg().Sub(one)} {
			e.modify(r, change)
		}
	}
	return e.Pool
}

// largestDeltas trades the amounts around 2^127, at a price where the other amount is small and where it is not.
func largestDeltas() *fixtures.Pool {
	config := reference.Config{TickSpacing: reference.MaxTickSpacingV4, Profile: reference.UniswapV4}
	e := newEdge("Amounts at the edge of int128", 0, config.TickSpacing, q96.SqrtPriceAt(0))
	e.position(config.UsableTicks().TickLower, config.UsableTicks().TickUpper, config.MaxLiquidityPerTick())
	for _, zeroForOne := range []bool{true, false} {
		for _, off := range []int64{1, 0, -1} {
			amount := reference.Int(powerOfTwo(127)).Add(reference.NewInt(off))
			e.add(reference.NewSwap(zeroForOne, amount))
			e.add(reference.NewSwap(zeroForOne, amount))
			e.add(reference.NewSwap(!zeroForOne, amount.Neg()))
			e.add(reference.NewSwap(!zeroForOne, aim.Huge))
			e.swapTo(!zeroForOne, q96.SqrtPriceAt(0))
		}
	}
	return e.Pool
}

// lockedPosition gives a position fees that just fit a delta, alone and with its principal, and then more.
func lockedPosition() *fixtures.Pool {
	e := newEdge("Fees that lock a position", 3000, 60, q96.SqrtPriceAt(0))
	e.position(-60, 60, powerOfTwo(64))
	r, most := e.Positions[0].Range, fit(powerOfTwo(127), 127)
	for token := range 2 {
		var gift reference.Op
		gift.Kind, gift.Amount[token] = reference.Donate, most
		for range 1 + token {
			e.add(gift)
		}
		e.modify(r, reference.Int(powerOfTwo(64)).Neg())
		e.modify(r, reference.Int{})
	}
	return e.Pool
}
