package replay

import (
	"fmt"
	"math/big"
	"slices"
	"strings"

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
func witness(ours *reference.Pool, end *ending, keys []machine.Key) []fixtures.Step {
	for _, key := range keys[:min(len(keys), maxWitnessKeys)] {
		probes := probesV3
		if ours.Config().Profile == reference.UniswapV4 {
			probes = probesV4
		}
		for _, ops := range probes(ours, end.state, key) {
			if steps := tryProbe(*ours, *end.state, ops, func(field string) bool { return end.has(key, field) }); steps != nil {
				return steps
			}
		}
	}
	return nil
}

// probesV4 is probesV3 for v4, in which any op shows the scalars.
func probesV4(ours, onChain *reference.Pool, key machine.Key) (all [][]reference.Op) {
	op := reference.Op{Kind: reference.ModifyLiquidity, Sender: fixtures.Trader, Recipient: fixtures.Trader, V4: reference.V4{ForV4: true}}
	switch key.Getter {
	case machine.Positions:
		op.Sender, op.Range, op.Salt, op.LiquidityDelta = key.Position.Owner, key.Position.Range, key.Position.Salt, reference.NewInt(1)
	case machine.Ticks:
		for _, op.Range = range rangesAt(ours, key) {
			add, fill := op, op
			add.LiquidityDelta, fill.LiquidityDelta = reference.NewInt(1), reference.Int(roomAt(ours, onChain, key))
			all = append(all, []reference.Op{add}, []reference.Op{fill})
		}
		op = crossing(ours, key)
		op.ForV4 = true
	default:
		op.Kind, op.Sender, op.FeeProtocol = reference.SetProtocolFee, fixtures.Admin, ours.State().FeeProtocol
	}
	return append(all, []reference.Op{op})
}

// rangesAt returns the narrowest ranges that end at a tick.
func rangesAt(p *reference.Pool, key machine.Key) []reference.Range {
	spacing := p.Config().TickSpacing
	return []reference.Range{{TickLower: key.Index, TickUpper: key.Index + spacing}, {TickLower: key.Index - spacing, TickUpper: key.Index}}
}

// roomAt returns the liquidity that fills a tick on the side where it holds less, and so takes the other past the limit.
func roomAt(ours, onChain *reference.Pool, key machine.Key) machine.Word {
	room, least := ours.Config().MaxLiquidityPerTick(), machine.RecordOf(ours, key)[0]
	if other := machine.RecordOf(onChain, key)[0]; other.Lt(&least) {
		least = other
	}
	return *room.Sub(&room, &least)
}

// crossing returns the swap that ends by crossing a tick.
func crossing(p *reference.Pool, key machine.Key) reference.Op {
	return reference.Op{
		Kind: reference.Swap, Sender: fixtures.Trader, Recipient: fixtures.Trader,
		ZeroForOne: key.Index <= p.State().Tick, AmountSpecified: aim.Huge, SqrtPriceX96: q96.SqrtPriceAt(key.Index),
	}
}

// probesV3 returns sequences of ops whose results depend on a record.
func probesV3(ours, onChain *reference.Pool, key machine.Key) (all [][]reference.Op) {
	op := func(kind reference.Kind, ticks reference.Range) reference.Op {
		return reference.Op{Kind: kind, Sender: fixtures.Trader, Recipient: fixtures.Trader, Range: ticks}
	}
	switch key.Getter {
	case machine.Positions:
		collect := op(reference.Collect, key.Position.Range)
		collect.Sender = key.Position.Owner
		return [][]reference.Op{{collect}}
	case machine.Ticks:
		for _, ticks := range rangesAt(ours, key) {
			mint, fill := op(reference.Mint, ticks), op(reference.Mint, ticks)
			mint.Liquidity, fill.Liquidity = machine.Uint(1), roomAt(ours, onChain, key)
			all = append(all, []reference.Op{mint, op(reference.SnapshotCumulativesInside, ticks)}, []reference.Op{fill})
		}
		return append(all, []reference.Op{crossing(ours, key)})
	}
	observe := op(reference.Observe, reference.Range{})
	if observe.SecondsAgos = []uint32{0}; key.Getter == machine.Observations {
		observe.SecondsAgos[0] = ours.State().Time - ours.Observation(uint16(key.Index)).Seconds
	}
	return [][]reference.Op{{observe}}
}

// tryProbe returns the steps up to the first that tells the states apart, or nil.
func tryProbe(ours, onChain reference.Pool, ops []reference.Op, known func(field string) bool) (steps []fixtures.Step) {
	fields := fixtures.Fields()
	if ops[0].ForV4 {
		fields = fixtures.FieldsV4()
	}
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
		for _, field := range fields {
			values, has := fixtures.Value(field, &op, &onChain, &want)
			own, _ := fixtures.Value(field, &op, &ours, &got)
			// The chain's balances are not read, but made up from what it owes.
			unread := strings.HasPrefix(field, "balance") || op.ForV4 && strings.HasPrefix(field, "protocolFees")
			if !has || unread || !known(field) || slices.EqualFunc(values, own, func(a, b *big.Int) bool { return a.Cmp(b) == 0 }) {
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
	base := &fixtures.Pool{TickSpacing: 1}
	if last.Op.ForV4 {
		base.Profile = reference.UniswapV4
	}
	parsed, err := fixtures.Parse("the witness", fmt.Appendf(nil, `%s, "expect": {%s}}`, op[:len(op)-1], member), base)
	if err != nil {
		return nil
	}
	last.Expect = parsed[0].Steps[0].Expect
	return steps
}
