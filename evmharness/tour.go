package evmharness

import (
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// tour is a plain use of each function, in an order in which each can succeed.
func (t *Target) tour() []reference.Op {
	around := reference.Range{TickLower: -10 * t.survey.TickSpacing, TickUpper: 10 * t.survey.TickSpacing}
	least, _ := t.pool.Profile.ShareRange()
	all := reference.Pair{fixtures.All, fixtures.All}
	return []reference.Op{
		{Kind: reference.Initialize, SqrtPriceX96: q96.SqrtPriceAt(1)},
		{Kind: reference.Mint, Range: around, Liquidity: uint256.Int{1e18}},
		{Kind: reference.SetFeeProtocol, FeeProtocol: [2]uint32{least, least}},
		reference.NewSwap(true, reference.NewInt(1e12)),
		{Kind: reference.Flash, Amount: reference.Pair{{1e9}, {1e9}}},
		{Kind: reference.IncreaseObservationCardinalityNext, Cardinality: 2},
		{Kind: reference.Observe, SecondsAgos: []uint32{0}},
		{Kind: reference.SnapshotCumulativesInside, Range: around},
		{Kind: reference.Burn, Range: around, Liquidity: uint256.Int{1e9}},
		{Kind: reference.Collect, Range: around, Amount: all},
		{Kind: reference.CollectProtocol, Amount: all},
	}
}

// tryEachFunction learns which functions are gone, which need a stand-in or a listed caller, and how they call back.
func (t *Target) tryEachFunction() error {
	model, err := reference.New(t.usualConfig(), fixtures.DefaultTime)
	if err != nil {
		return err
	}
	e, err := t.Open(&model)
	if err != nil {
		return err
	}
	s := &t.survey
	s.Listed, s.Callbacks = map[reference.Kind]reference.Address{}, map[reference.Kind][4]byte{}
	var out machine.Outcome
	for _, op := range t.tour() {
		usual := fixtures.Trader
		if op.Kind == reference.SetFeeProtocol || op.Kind == reference.CollectProtocol {
			usual = s.Owner
		}
		op.Recipient = fixtures.Trader
		model = e.inStep(&model, &op)
		listings, needsListing := len(t.listings), len(t.listings) > 0 && usual == fixtures.Trader && e.refusesOthers(op)
		caller, err := e.insist(op.Kind.String(), common.Address(usual), func(from common.Address) machine.Reply {
			if op.Sender = reference.Address(from); e.Apply(&op, machine.Work{}, &out) != nil {
				return machine.Reply{Status: machine.Reverted}
			}
			return out.Reply
		})
		ownsPosition := op.Kind == reference.Burn || op.Kind == reference.Collect
		switch {
		case err != nil && (op.Kind == reference.Initialize || op.Kind == reference.Mint):
			return nil // The lockstep will show it; nothing else can be tried.
		case err != nil:
			s.Removed[op.Kind] = out.Status == machine.Reverted && op.Kind != reference.Swap && !ownsPosition
			continue
		case (reference.Address(caller) != usual || len(t.listings) > listings || needsListing) && !ownsPosition:
			s.Listed[op.Kind] = reference.Address(caller)
		}
		op.Setting = &reference.Setting{Owner: op.Sender}
		model, _ = model.Apply(op)
		t.note(e, &op, &out, &model)
	}
	return nil
}

// refusesOthers reports whether an op fails for an account that is on no list.
func (e *Engine) refusesOthers(op reference.Op) bool {
	e.Push()
	defer e.Pop()
	var out machine.Outcome
	op.Sender = fixtures.Provider
	return e.Apply(&op, machine.Work{}, &out) == nil && out.Status != machine.Returned
}

// inStep returns the reference with the fee and the protocol's share that the pool has.
func (e *Engine) inStep(model *reference.Pool, op *reference.Op) reference.Pool {
	config, state := model.Config(), model.State()
	if slot0, err := e.Read(machine.Key{Getter: machine.Slot0}); err == nil && state.Initialized() {
		state.FeeProtocol = config.Profile.UnpackShares(uint32(slot0[machine.SharesField][0]))
		config.Fee, _ = e.Charges(op)
	}
	return model.Amended(config, state)
}

// note keeps what an op of the tour has shown.
func (t *Target) note(e *Engine, op *reference.Op, out *machine.Outcome, model *reference.Pool) {
	s := &t.survey
	if i := slices.IndexFunc(out.Calls, func(c machine.Call) bool { return c.To == op.Sender }); i >= 0 && op.Kind.CallsBack() {
		s.Callbacks[op.Kind] = out.Calls[i].Selector
	}
	s.Talkative[op.Kind] = slices.ContainsFunc(out.Calls, func(c machine.Call) bool { return c.To != op.Sender && !slices.Contains(e.tokens[:], c.To) })
	s.Sociable = s.Sociable || s.Talkative[op.Kind] || e.calls.asked || len(e.calls.delegated) > 0
	for _, library := range e.calls.delegated {
		s.Code = e.codeOf(&inspection{delegates: [][2]common.Address{{e.pool, library}}}, s.Code)
	}
	if op.Kind == reference.Initialize {
		after := e.inStep(model, op)
		s.FirstShares = after.State().FeeProtocol
	}
	if op.Kind != reference.Swap {
		return
	}
	for _, getter := range []machine.Getter{machine.FeeGrowth0, machine.ProtocolFees} {
		record, _ := e.Read(machine.Key{Getter: getter})
		s.SplitsFees = s.SplitsFees || record != machine.RecordOf(model, machine.Key{Getter: getter})
	}
	for _, transfer := range out.Transfers {
		if !transfer.Pool && transfer.Account != op.Sender && transfer.Account != op.Recipient {
			s.SplitsFees, s.Treasury = true, new(transfer.Account)
		}
	}
}

// matchTickFields finds which words of a longer ticks() are Uniswap's fields, by
// giving a tick a past in which they all differ. It reports whether each was found.
func (t *Target) matchTickFields() bool {
	model, _ := reference.New(t.usualConfig(), fixtures.DefaultTime) // The tour has had the same.
	e, err := t.Open(&model)
	if err != nil {
		return false
	}
	tick := -10 * t.survey.TickSpacing
	cross := reference.NewSwap(true, reference.NewInt(1<<62))
	cross.SqrtPriceX96 = q96.SqrtPriceAt(tick - 1)
	for _, op := range append(t.tour()[:2],
		reference.Op{Kind: reference.Mint, Range: reference.Range{TickLower: 2 * tick, TickUpper: tick}, Liquidity: uint256.Int{1e17}},
		reference.NewSwap(false, reference.NewInt(1e14)), reference.Op{Kind: reference.Advance, Seconds: 1001}, cross,
	) {
		op.Sender, op.Recipient = fixtures.Trader, fixtures.Trader
		if listed, ok := t.survey.Listed[op.Kind]; ok {
			op.Sender = listed
		}
		if model = e.inStep(&model, &op); e.Apply(&op, machine.Work{}, new(machine.Outcome)) != nil {
			return false
		}
		model, _ = model.Apply(op)
	}
	key := machine.Key{Getter: machine.Ticks, Index: tick}
	return t.survey.Match(key.Getter, machine.RecordOf(&model, key), e.view(e.pool, key.AppendCall(nil)).Output)
}
