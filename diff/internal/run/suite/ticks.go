package suite

import (
	"context"
	"fmt"
	"math/rand/v2"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/ops/generate"
	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// ticksPerUnit keeps a unit to a fraction of a second.
const ticksPerUnit = 1024

// Ticks adds a phase that starts a pool at the prices of some ticks, and just
// below each, for a simulator's conversions. With a sample of 0 it takes every tick of the domain.
func (p *Plan) Ticks(guest *scope.Scope, serve func(*fixtures.Pool) *fixtures.Pool, sample int) {
	rng, r := rand.New(rand.NewPCG(p.Seed, 1<<52)), guest.Domain.PriceRange()
	file := serve(generate.FreshFor(rng, p.Profile, guest))
	count, tick := int(r.TickUpper-r.TickLower)+1, func(i int) int32 { return r.TickLower + int32(i) }
	description := report.Phase{Name: "ticks", Scope: fmt.Sprintf("the price of every tick from %d to %d, and one below it", r.TickLower, r.TickUpper)}
	if sample > 0 {
		ticks := generate.Ticks(rng, r, sample)
		count, tick = len(ticks), func(i int) int32 { return ticks[i] }
		description.Scope = "the prices of " + number.Plural(count, "tick") + ", and one below each; --every-tick takes all"
	}

	p.add(batch{phase: p.phase(description, false), size: (count + ticksPerUnit - 1) / ticksPerUnit, unit: func(index int) unit {
		return unit{pool: -1, wild: true, run: func(ctx context.Context, w *worker, res *result) error {
			stand, err := w.standFor(ctx, file, res)
			if stand == nil {
				return err
			}
			stand.Tally = &res.tally
			for i := index * ticksPerUnit; i < min((index+1)*ticksPerUnit, count); i++ {
				price := q96.SqrtPriceAt(tick(i))
				prices := []uint256.Int{price, *new(uint256.Int).SubUint64(&price, 1)}
				if tick(i) == r.TickLower {
					prices = prices[:1]
				}
				for _, price := range prices {
					stand.Push()
					op := reference.Op{Kind: reference.Initialize, Sender: fixtures.Trader, Recipient: fixtures.Trader, SqrtPriceX96: price}
					ok, err := runScript(ctx, stand, res, file, nil, []reference.Op{op})
					if stand.Pop(); !ok {
						return err
					}
				}
			}
			return nil
		}}
	}})
}
