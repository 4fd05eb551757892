package model

import (
	"context"
	"errors"
	"math/rand/v2"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/ops/aim"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// calibrationRuns is how many sequences the drift is measured on.
const calibrationRuns = 500

// Calibrate gives the paper's ε = nB for a pool, and measures the drift of
// sequences of n swaps that stay at the pool's liquidity.
func Calibrate(ctx context.Context, stand *lockstep.Stand, rng *rand.Rand, n int) (*report.Calibration, error) {
	start := stand.Pool().State()
	if start.Liquidity.IsZero() {
		return nil, errors.New("the pool has no active liquidity, and so no virtual reserves")
	}
	liquidity, root := start.Liquidity.Float64(), start.SqrtPriceX96.Float64()/(1<<96)
	c := &report.Calibration{Swaps: n, K: liquidity * liquidity, Reserves: [2]float64{liquidity / root, liquidity * root}}
	for token, reserve := range c.Reserves {
		c.Epsilon[token] = float64(n) * reserve
	}

	for c.Sequences < calibrationRuns && ctx.Err() == nil {
		stand.Push()
		var ops []reference.Op
		for range n {
			ops = append(ops, withinRange(stand.Pool(), rng))
			if err := stand.Follow(ops); err != nil {
				return nil, err
			}
		}
		c.Measured, c.Corrected = max(c.Measured, stand.Drift().Drift), max(c.Corrected, stand.Drift().Bound)
		stand.Pop()
		c.Sequences++
	}
	return c, nil
}

// withinRange returns a swap that stops short of the next initialized tick.
func withinRange(p *reference.Pool, rng *rand.Rand) reference.Op {
	op := reference.Op{Kind: reference.Swap, Sender: fixtures.Trader, Recipient: fixtures.Trader, ZeroForOne: rng.IntN(2) == 0}
	from := p.State().Tick
	next, _ := p.NextTick(from, op.ZeroForOne) // There is one on each side of active liquidity.
	near := aim.TicksAway(from, p.Config().TickSpacing, op.ZeroForOne)
	if op.SqrtPriceX96 = aim.LimitAt(min(next, near)); op.ZeroForOne {
		op.SqrtPriceX96 = aim.LimitAt(max(next, near))
		op.SqrtPriceX96.AddUint64(&op.SqrtPriceX96, 1)
	} else {
		op.SqrtPriceX96.SubUint64(&op.SqrtPriceX96, 1)
	}
	side := rng.IntN(2)
	amount := aim.Cost(p, op.ZeroForOne, op.SqrtPriceX96)[side]
	amount.Rsh(&amount, uint(1+rng.IntN(12))).AddUint64(&amount, 1+rng.Uint64N(1000))
	op.AmountSpecified = aim.Specified(amount, side)
	return op
}
