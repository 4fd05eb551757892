package replay

import (
	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/diff/internal/ops/aim"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// candidate is an op that may have emitted an event.
type candidate struct {
	op reference.Op
	// first, if set, goes before it and logs nothing.
	first *reference.Op
	// how names the way in which a swap's arguments were inferred.
	how string
}

// before returns the pool that the op is applied to.
func (c *candidate) before(p *reference.Pool) *reference.Pool {
	if c.first == nil {
		return p
	}
	next, _ := p.Apply(*c.first) // If it is refused, the log will not match.
	return &next
}

const byPriceLimit = "price limit"

// inference finds the op behind an event, and reuses its buffers.
type inference struct {
	candidates []candidate
	trial      machine.Transition
}

// infer returns the first candidate that gives the log; else the one that comes nearest.
func (in *inference) infer(e *export.Event, p *reference.Pool, wholePast bool) (best candidate, m mismatch) {
	in.candidates = appendCandidates(in.candidates[:0], e, p)
	best = in.candidates[0]
	for _, g := range in.candidates {
		if in.trial.Run(g.before(p), &g.op); in.trial.Result.Err != nil {
			continue
		}
		switch tried := compare(&in.trial, e, wholePast); {
		case tried == nil:
			return g, nil
		case m == nil, !m.slight() && (tried.slight() || len(tried) == 1 && len(m) > 1):
			best, m = g, tried
		}
	}
	return best, m
}

// matches reports whether some op gives the log.
func (in *inference) matches(e *export.Event, p *reference.Pool, wholePast bool) bool {
	best, m := in.infer(e, p, wholePast)
	_, result := best.before(p).Apply(best.op)
	return m == nil && result.Err == nil
}

// appendCandidates appends the ops to try for an event, in order. Only a swap
// has more than one: its log does not tell what was asked for.
func appendCandidates(dst []candidate, e *export.Event, p *reference.Pool) []candidate {
	// Who sent the tokens and who got them is nothing to the pool.
	op := reference.Op{Kind: e.Kind, Sender: fixtures.Trader, Recipient: fixtures.Trader}
	amounts := reference.Pair{e.Value("amount0"), e.Value("amount1")}
	switch op.ForV4 = e.V4; e.Kind {
	case reference.Swap:
		if e.V4 {
			return appendSwapsV4(dst, op, e, p)
		}
		return appendSwaps(dst, op, e, p)
	case reference.ModifyLiquidity:
		key := positionOf(e)
		op.Sender, op.Range, op.Salt, op.LiquidityDelta = key.Owner, key.Range, key.Salt, reference.Int(e.Value("liquidityDelta"))
	case reference.Donate:
		op.Amount = amounts
	case reference.SetProtocolFee:
		op.Sender, op.FeeProtocol = fixtures.Admin, protocolFeeOf(e)
	case reference.Initialize:
		op.SqrtPriceX96 = e.Value("sqrtPriceX96")
	case reference.Mint:
		key := positionOf(e)
		op.Recipient, op.Range, op.Liquidity = key.Owner, key.Range, e.Value("amount")
	case reference.Burn:
		key := positionOf(e)
		op.Sender, op.Range, op.Liquidity = key.Owner, key.Range, e.Value("amount")
	case reference.Collect:
		key := positionOf(e)
		op.Sender, op.Range, op.Amount = key.Owner, key.Range, amounts
	case reference.Flash:
		setLoan(&op, amounts, reference.Pair{e.Value("paid0"), e.Value("paid1")}, p)
	case reference.SetFeeProtocol:
		op.Sender, op.FeeProtocol = fixtures.Admin, [2]uint32{uint32(e.Value("feeProtocol0New")[0]), uint32(e.Value("feeProtocol1New")[0])}
	case reference.CollectProtocol:
		op.Sender, op.Amount = fixtures.Admin, amounts
	case reference.IncreaseObservationCardinalityNext:
		op.Cardinality = uint16(e.Value("observationCardinalityNextNew")[0])
	}
	return append(dst, candidate{op: op})
}

// falls reports whether a Swap sold token0. If it traded nothing, the price tells.
func falls(e *export.Event, from *uint256.Int) bool {
	paid := e.Paid()
	if paid == [2]reference.Int{} {
		return from.Gt(new(e.Value("sqrtPriceX96")))
	}
	return paid[0].Sign() > 0 || paid[1].Sign() < 0
}

func appendSwaps(dst []candidate, op reference.Op, e *export.Event, p *reference.Pool) []candidate {
	paid, price := e.Paid(), e.Value("sqrtPriceX96")
	op.ZeroForOne = falls(e, new(p.State().SqrtPriceX96))
	in, out := op.Tokens()
	op.SqrtPriceX96 = reference.WidestLimit(op.ZeroForOne)
	if op.AmountSpecified = paid[in]; paid[in].Sign() > 0 {
		dst = append(dst, candidate{op: op, how: "exact input"})
	}
	if op.AmountSpecified = paid[out]; paid[out].Sign() < 0 {
		dst = append(dst, candidate{op: op, how: "exact output"})
	}
	op.AmountSpecified, op.SqrtPriceX96 = aim.Huge, price
	dst = append(dst, candidate{op: op, how: byPriceLimit})

	// These two cannot give the log. They show when only its price is off, by
	// a unit that takes it across a tick.
	for _, nudge := range []int64{-1, 1} {
		op.SqrtPriceX96 = uint256.Int(reference.Int(price).Add(reference.NewInt(nudge)))
		dst = append(dst, candidate{op: op})
	}
	return dst
}

// setLoan makes a flash pay what was logged. The real pool may hold gifts that
// no log tells of, so the loan is cut to what this one holds; its size has no
// effect beyond the least fee.
func setLoan(op *reference.Op, loan, paid reference.Pair, p *reference.Pool) {
	balance := p.State().Balance
	for token := range loan {
		fee := p.Config().FlashFee(&loan[token])
		if op.Amount[token] = loan[token]; balance[token].Lt(&loan[token]) && !paid[token].Lt(&fee) {
			op.Amount[token] = balance[token]
			fee = p.Config().FlashFee(&balance[token])
		}
		op.Extra[token] = reference.Int(paid[token]).Sub(reference.Int(fee))
	}
}

// positionOf returns the position of an event that has one. Without owners and
// salts, all positions over one range are one.
func positionOf(e *export.Event) reference.PositionKey {
	key := reference.PositionKey{Owner: fixtures.Trader, Salt: e.Value("salt")}
	if owner, given := e.Get(ownerField(e)); given {
		key.Owner = owner.Bytes20()
	}
	key.TickLower, key.TickUpper = int32(e.Value("tickLower")[0]), int32(e.Value("tickUpper")[0])
	return key
}

func ownerField(e *export.Event) string {
	if e.V4 {
		return "sender"
	}
	return "owner"
}
