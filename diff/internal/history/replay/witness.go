package replay

import (
	"fmt"
	"math/big"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/ops/aim"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// maxWitnessKeys is how many differing records are tried for a witness.
const maxWitnessKeys = 20

// witness returns steps that show how two states differ: from ours, the last
// does not give what it gives from the chain's. It returns nil if it finds none.
func witness(ours, onChain *reference.Pool, keys []machine.Key) []fixtures.Step {
	for _, key := range keys[:min(len(keys), maxWitnessKeys)] {
		for _, ops := range probes(ours, onChain, key) {
			if steps := tryProbe(*ours, *onChain, ops); steps != nil {
				return steps
			}
		}
	}
	return nil
}

// probes returns sequences of ops whose results depend on a record.
func probes(ours, onChain *reference.Pool, key machine.Key) (all [][]reference.Op) {
	op := func(kind reference.Kind, ticks reference.Range) reference.Op {
		return reference.Op{Kind: kind, Sender: fixtures.Trader, Recipient: fixtures.Trader, Range: ticks}
	}
	switch key.Getter {
	case machine.Positions:
		collect := op(reference.Collect, key.Position.Range)
		collect.Sender = key.Position.Owner
		return [][]reference.Op{{collect}}
	case machine.Ticks:
		spacing := ours.Config().TickSpacing
		for _, ticks := range []reference.Range{{TickLower: key.Index, TickUpper: key.Index + spacing}, {TickLower: key.Index - spacing, TickUpper: key.Index}} {
			// Filling the tick that holds less takes the other past the limit.
			mint, fill := op(reference.Mint, ticks), op(reference.Mint, ticks)
			mint.Liquidity.SetOne()
			a, b := machine.RecordOf(ours, key)[0], machine.RecordOf(onChain, key)[0]
			if fill.Liquidity = ours.Config().MaxLiquidityPerTick(); b.Lt(&a) {
				a = b
			}
			fill.Liquidity.Sub(&fill.Liquidity, &a)
			all = append(all, []reference.Op{mint, op(reference.SnapshotCumulativesInside, ticks)}, []reference.Op{fill})
		}
		cross := op(reference.Swap, reference.Range{})
		cross.ZeroForOne, cross.AmountSpecified, cross.SqrtPriceX96 = key.Index <= ours.State().Tick, aim.Huge, q96.SqrtPriceAt(key.Index)
		return append(all, []reference.Op{cross})
	}
	observe := op(reference.Observe, reference.Range{})
	if observe.SecondsAgos = []uint32{0}; key.Getter == machine.Observations {
		observe.SecondsAgos[0] = ours.State().Time - ours.Observation(uint16(key.Index)).Seconds
	}
	return [][]reference.Op{{observe}}
}

// tryProbe returns the steps up to the first that tells the states apart, or nil.
func tryProbe(ours, onChain reference.Pool, ops []reference.Op) (steps []fixtures.Step) {
	for _, op := range ops {
		var got, want reference.Result
		ours, got = ours.Apply(op)
		onChain, want = onChain.Apply(op)
		steps = append(steps, fixtures.Step{Op: op})
		switch {
		case got.Err != nil && want.Err != nil:
			return nil
		case want.Err != nil:
			return expecting(steps, `"revert": true`)
		case got.Err != nil:
			return expecting(steps, `"revert": false`)
		}
		for _, field := range fixtures.Fields() {
			values, has := fixtures.Value(field, &op, &onChain, &want)
			own, _ := fixtures.Value(field, &op, &ours, &got)
			// The chain's balances are not read, but made up from what it owes.
			if !has || field == "balance0" || field == "balance1" || slices.EqualFunc(values, own, func(a, b *big.Int) bool { return a.Cmp(b) == 0 }) {
				continue
			}
			if field == "tickCumulatives" || field == "secondsPerLiquidityCumulativeX128s" {
				return expecting(steps, fmt.Sprintf(`%q: ["%v"]`, field, values[0]))
			}
			return expecting(steps, fmt.Sprintf(`%q: "%v"`, field, values[0]))
		}
	}
	return nil
}

// expecting gives the last step an expectation, written as in a pool file:
// only that can expect a revert or a list.
func expecting(steps []fixtures.Step, member string) []fixtures.Step {
	last := &steps[len(steps)-1]
	op := fixtures.MarshalOp(&last.Op)
	parsed, err := fixtures.Parse("the witness", fmt.Appendf(nil, `%s, "expect": {%s}}`, op[:len(op)-1], member), new(fixtures.Pool))
	if err != nil {
		return nil
	}
	last.Expect = parsed[0].Steps[0].Expect
	return steps
}
