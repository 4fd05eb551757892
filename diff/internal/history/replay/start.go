package replay

import (
	"cmp"
	"slices"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/internal/window"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// holdings is the liquidity of each position, for an export that has all mints
// and burns but only the later swaps.
type holdings map[reference.PositionKey]reference.Int

// add applies a change of liquidity, and returns what its position then has.
func (w holdings) add(e *export.Event) reference.Int {
	key := positionOf(e)
	change, _ := e.Change()
	w[key] = w[key].Add(change)
	return w[key]
}

func (h *history) build(e *export.Event) error {
	if e.Kind == reference.SetProtocolFee {
		h.protocolFee = protocolFeeOf(e)
	}
	if _, changes := e.Change(); !changes {
		h.skip(e, export.Omission{What: "before the first swap from --from", Why: "the pool has no price until then"})
		return nil
	}
	h.skip(e, export.Omission{What: "that only build the ticks", Why: "they are before the first swap from --from"})
	h.guesses.untried(e)
	switch held := h.held.add(e); held.Sign() {
	case -1:
		return h.fail(e, "it burns %v more than the export mints: with --from, the export needs all of the pool's mints and burns", held.Neg())
	case 0:
		delete(h.held, positionOf(e))
	}
	return nil
}

// fromHoldings returns the positions that are held, at the price after a swap.
func (h *history) fromHoldings(swap *export.Event) (*fixtures.Pool, error) {
	file, err := h.blank(swap)
	if err != nil {
		return nil, err
	}
	file.SqrtPriceX96, file.ProtocolFee = swap.Value("sqrtPriceX96"), h.protocolFee
	for _, key := range sortedKeys(h.held) {
		file.Positions = append(file.Positions, fixtures.Position{PositionKey: key, Liquidity: uint256.Int(h.held[key])})
	}
	state, err := file.State(file.Profile)
	if err != nil {
		return nil, h.fail(swap, "the earlier rows do not make a pool at its price: %v", err)
	}

	s := state.Snapshot()
	tick, hasTick := swap.Get("tick")
	paid := swap.Paid()[0]
	if boundary, initialized := state.Tick(s.State.Tick); hasTick && int32(tick[0]) != s.State.Tick ||
		!hasTick && initialized && paid.Sign() > 0 && q96.SqrtPriceAt(s.State.Tick) == s.State.SqrtPriceX96 {
		// The swap ended on a boundary that it crossed downwards.
		if s.State.Tick--; hasTick {
			s.State.Tick = int32(tick[0])
		}
		s.State.Liquidity = uint256.Int(reference.Int(s.State.Liquidity).Sub(boundary.LiquidityNet))
		if state, err = reference.Restore(s); err != nil {
			return nil, h.fail(swap, "%v", err)
		}
	}
	if logged, given := swap.Get("liquidity"); given && logged != s.State.Liquidity {
		return nil, h.fail(swap, "its liquidity is %v, but the earlier rows give %v: with --from, the export needs all of the pool's mints and burns",
			&logged, &s.State.Liquidity)
	}
	h.skip(swap, export.Omission{What: "at the start", Why: "the first swap from --from sets the price and is not itself checked"})
	h.guesses.startAt(swap.Value("sqrtPriceX96"))
	return snapshotOf(&state, file), nil
}

// adopt returns the starting file as the replay needs it, and whether that has
// the pool's whole past. A list of ticks does not say who owns the liquidity,
// so the positions that the export burns from are taken to be part of it.
func (h *history) adopt(first *export.Event) (*fixtures.Pool, bool, error) {
	file := *h.files.Start
	if file.Profile = h.runner.Target.Pool().Profile; file.History == nil {
		file.Time = cmp.Or(first.Time, file.Time)
	}
	state, err := file.State(file.Profile)
	if err != nil {
		return nil, false, err
	}
	h.guesses.startAt(state.State().SqrtPriceX96)
	h.guesses.usualSpacing, h.guesses.unknownHook = h.files.UsualSpacing, h.files.hookIsUnknown(first)
	all, err := fixtures.PositionsBehind(&state)
	if err == nil && file.Window == nil && !slices.ContainsFunc(all, func(p fixtures.Position) bool { return isAnonymous(p.PositionKey) }) {
		return &file, file.History != nil || len(all) == 0, nil
	}

	s := state.Snapshot()
	s.Positions = slices.DeleteFunc(s.Positions, func(p reference.Position) bool { return isAnonymous(p.PositionKey) })
	needs, err := h.needs(first)
	if err != nil {
		return nil, false, err
	}
	for _, p := range s.Positions {
		delete(needs, p.PositionKey)
	}
	for _, key := range sortedKeys(needs) {
		s.Positions = append(s.Positions, reference.Position{PositionKey: key, Liquidity: needs[key], FeeGrowthInsideLastX128: state.FeeGrowthInside(key.Range)})
	}
	if file.Window != nil {
		err = window.Close(&s, *file.Window)
	}
	if err == nil {
		state, err = reference.Restore(s)
	}
	if err != nil {
		return nil, false, h.fail(first, "%s cannot hold what the export goes on to burn (%v): it is of another block, or its ticks lack liquidityGross", file.Source, err)
	}
	if len(needs) > 0 {
		h.note("%s that the export burns from, but does not mint, were taken to be part of the starting ticks.", number.Plural(len(needs), "position"))
	}
	adopted := snapshotOf(&state, &file)
	adopted.History.State.Balance, adopted.Origin = state.Liabilities(), file.Origin
	return adopted, false, nil
}

// isAnonymous reports whether a position only stands for liquidity whose owner is not known.
func isAnonymous(key reference.PositionKey) bool {
	return key.Owner == fixtures.Trader || key.Owner == fixtures.Provider
}

// needs returns the least liquidity that each position must start with for
// the burns from first on to succeed.
func (h *history) needs(first *export.Event) (map[reference.PositionKey]uint256.Int, error) {
	held, needs := holdings{}, map[reference.PositionKey]uint256.Int{}
	for e, err := range h.files.Events() {
		if err != nil {
			return nil, err
		}
		if e.Pool != first.Pool || e.Block < first.Block {
			continue
		}
		if h.files.To != 0 && e.Block > h.files.To || leaves(h.window, e) {
			break
		}
		change, changes := e.Change()
		if !changes {
			continue
		}
		lack := held.add(e).Neg()
		if change.Sign() == 0 { // Only a position with liquidity can be poked.
			lack = lack.Add(reference.NewInt(1))
		}
		if most := needs[positionOf(e)]; lack.Sub(reference.Int(most)).Sign() > 0 {
			needs[positionOf(e)] = uint256.Int(lack)
		}
	}
	return needs, nil
}
