package diff

import (
	"math/big"
	"testing"

	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/reference/q96"
)

// planted is a simulator with one of the mistakes of fixtures/cases, by its name.
type planted string

func word(n *big.Int) *uint256.Int { return uint256.MustFromBig(n) }

func (m planted) Swap(pool PoolState, swap Swap) (Quote, error) {
	down, exactInput := swap.ZeroForOne, swap.AmountSpecified.Sign() > 0
	limit := q96.MaxSqrtPrice()
	if limit.SubUint64(&limit, 1); down {
		limit = *new(uint256.Int).AddUint64(new(q96.MinSqrtPrice()), 1)
	}
	if swap.SqrtPriceLimitX96 != nil {
		limit = *word(swap.SqrtPriceLimitX96)
	}
	price, tick, left := *word(pool.SqrtPriceX96), pool.Tick, *word(new(big.Int).Abs(swap.AmountSpecified))
	var in, out uint256.Int
	for steps := 0; !left.IsZero() && price != limit && steps < 20_000; steps++ {
		if m == "exact-output-across-gap" && !exactInput && steps > 0 && pool.Liquidity.Sign() == 0 && m.ahead(pool, tick, down) {
			break
		}
		stop, net := m.next(pool, tick, down)
		boundary, from := q96.SqrtPriceAt(stop), price
		if price = boundary; limit.Gt(&price) == down {
			price = limit
		}
		paid, got := step(&from, &price, word(pool.Liquidity), &left, pool.Fee, down, exactInput)
		in.Add(&in, &paid)
		out.Add(&out, &got)
		switch {
		case price == boundary:
			if tick = stop; down {
				tick--
				net = new(big.Int).Neg(net)
			}
			if m != "crossing-without-price-move" || price != from {
				pool.Liquidity.Add(pool.Liquidity, net).Abs(pool.Liquidity)
			}
		case price != from || m == "dust-after-crossing":
			tick = q96.TickAt(&price)
		}
	}
	if m == "partial-fill" && exactInput && swap.SqrtPriceLimitX96 == nil {
		in = *word(swap.AmountSpecified)
	}
	return Quote{in.ToBig(), out.ToBig(), price.ToBig(), pool.Liquidity, &tick}, nil
}

func (planted) ahead(pool PoolState, tick int32, down bool) bool {
	return len(pool.Ticks) > 0 && (down && pool.Ticks[0].Index <= tick || !down && pool.Ticks[len(pool.Ticks)-1].Index > tick)
}

// next returns the tick at which a step ends, and its net liquidity.
func (m planted) next(pool PoolState, tick int32, down bool) (int32, *big.Int) {
	spacing := pool.TickSpacing
	compressed := tick / spacing
	if tick < 0 && tick%spacing != 0 && m != "negative-tick-floor" {
		compressed--
	}
	low, high := compressed>>8<<8*spacing, ((compressed+1)>>8<<8+255)*spacing
	switch m {
	case "upper-word-edge":
		high += spacing - 1
	case "empty-bitmap-words":
		low, high = q96.MinTick, q96.MaxTick
	}
	stop, net := min(high, q96.MaxTick), new(big.Int)
	if down {
		stop = max(low, q96.MinTick)
	}
	for _, t := range pool.Ticks {
		if down && t.Index <= compressed*spacing && t.Index >= stop || !down && t.Index > compressed*spacing && t.Index <= stop {
			stop, net = t.Index, t.LiquidityNet
		}
	}
	return stop, net
}

// step moves towards to, shortens it if the amount left runs out, and returns what is paid and got.
func step(from, to, liquidity, left *uint256.Int, fee uint32, down, exactInput bool) (paid, got uint256.Int) {
	input, output, afterInput, afterOutput := q96.Amount1, q96.Amount0, q96.PriceAfterInput1, q96.PriceAfterOutput0
	if down {
		input, output, afterInput, afterOutput = q96.Amount0, q96.Amount1, q96.PriceAfterInput0, q96.PriceAfterOutput1
	}
	million, rest := uint256.NewInt(1e6), uint256.NewInt(uint64(1e6-fee))
	budget, _ := q96.MulDiv(left, rest, million, q96.Down)
	short := exactInput && budget.Lt(new(input(from, to, liquidity, q96.Up)))
	if short {
		*to = afterInput(from, liquidity, &budget)
	} else if !exactInput && left.Lt(new(output(from, to, liquidity, q96.Down))) {
		*to = afterOutput(from, liquidity, left)
	}
	paid, _ = q96.MulDiv(new(input(from, to, liquidity, q96.Up)), million, rest, q96.Up)
	if got = output(from, to, liquidity, q96.Down); short {
		paid = *left
	}
	if exactInput {
		left.Sub(left, &paid)
	} else if _, over := left.SubOverflow(left, &got); over {
		got.Add(&got, left)
		left.Clear()
	}
	return paid, got
}

func TestGenerationAloneFindsEachKnownMistakeInASwap(t *testing.T) {
	o := options(t)
	for mistake, hint := range map[planted]string{
		"crossing-without-price-move": "started on a boundary",
		"dust-after-crossing":         "ended on a boundary",
		"empty-bitmap-words":          "bitmap word",
		"exact-output-across-gap":     "crossed a gap",
		"negative-tick-floor":         "",
		"partial-fill":                "ran out of liquidity",
		"upper-word-edge":             "passed the edge of a bitmap word",
	} {
		o.Simulator = mistake
		r := expect(t, Fail)(Gate(t.Context(), Suite{Search: Search{Steps: 1500, Depth: None}, NoCases: true}, o))
		require.Contains(t, text(t, r), hint, mistake)
		require.Equal(t, 1, r.r.Findings[0].Length, mistake)
		require.LessOrEqual(t, len(r.Findings()), 2, "a fault may show in the amounts and in the tick, but must not flood the report")
	}
	o.Simulator = planted("")
	expect(t, Pass)(Gate(t.Context(), Suite{Search: quick}, o))
}

// wrapped edits a right simulator's answers.
type wrapped func(PoolState, Swap, *Quote) error

func (w wrapped) Swap(pool PoolState, swap Swap) (Quote, error) {
	quote, _ := planted("partial-fill").Swap(pool, swap)
	return quote, w(pool, swap, &quote)
}

func TestOneFaultDoesNotHideTheNext(t *testing.T) {
	o := options(t)
	o.Simulator = wrapped(func(pool PoolState, swap Swap, q *Quote) error {
		if pool.Fee == 100 && !swap.ZeroForOne {
			panic("no such tier")
		}
		if pool.Fee == 500 {
			q.AmountOut.Add(q.AmountOut, big.NewInt(1))
		}
		return nil
	})
	require.ElementsMatch(t, kinds(expect(t, Fail)(Gate(t.Context(), Suite{Search: quick}, o))), []string{"simulator swap: crash: no such tier", "simulator swap: amounts or price", "simulator swap: amounts or price (ran out of liquidity)"})
}

func TestToleranceAllowsOnlyItsSizeAndReportsOverquotes(t *testing.T) {
	o := options(t)
	o.Simulator = wrapped(func(_ PoolState, _ Swap, q *Quote) error {
		q.AmountIn, q.SqrtPriceX96 = nil, big.NewInt(1)
		if q.AmountOut.BitLen() > 30 {
			q.AmountOut.Add(q.AmountOut, big.NewInt(2))
		}
		return nil
	})
	for tolerance, want := range map[string]Verdict{"1wei": Fail, "2": Pass, "0.001bps": Pass, "0.0000001 bps": Fail} {
		o.Tolerance = tolerance
		r := expect(t, want)(Gate(t.Context(), Suite{Search: Search{Steps: 1000, Depth: None}}, o)).r
		require.InDelta(t, 2, r.Simulator.WorstWei, 0)
		require.NotZero(t, r.Simulator.Overquotes)
		require.Contains(t, r.Simulator.NotCompared, "sqrtPriceX96")
	}
}
