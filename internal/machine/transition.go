package machine

import "github.com/diffharness/diffharness/reference"

// Transition is one step of the reference.
type Transition struct {
	Before, After reference.Pool
	Op            reference.Op
	Result        reference.Result
}

// Run fills t with the effect of op on a pool, and reuses t's slices.
func (t *Transition) Run(p *reference.Pool, op *reference.Op) {
	t.Before, t.Op = *p, *op
	t.Op.ForV4 = p.Config().Profile == reference.UniswapV4
	t.After = t.Before.ApplyInto(&t.Op, &t.Result)
}

// AppendTouched appends the keys, other than the Scalars, of the records that
// the op may have changed.
func (t *Transition) AppendTouched(keys []Key) []Key {
	if t.Result.Err != nil {
		return keys
	}
	op, config := &t.Op, t.After.Config()
	newest := Key{Getter: Observations, Index: int32(t.After.State().ObservationIndex)}
	switch op.Kind {
	case reference.Initialize:
		return append(keys, newest)
	case reference.Mint, reference.Burn:
		for _, tick := range []int32{op.TickLower, op.TickUpper} {
			keys = append(keys, Key{Getter: Ticks, Index: tick}, Key{Getter: TickBitmap, Index: config.Word(tick)})
		}
		return append(keys, Key{Getter: Positions, Position: op.PositionKey()}, newest)
	case reference.Collect:
		return append(keys, Key{Getter: Positions, Position: op.PositionKey()})
	case reference.Swap:
		for i := range t.Result.Steps {
			if step := &t.Result.Steps[i]; step.Stop == reference.TickCrossed {
				keys = append(keys, Key{Getter: Ticks, Index: step.Boundary})
			}
		}
		return append(keys, newest)
	case reference.IncreaseObservationCardinalityNext:
		for index := t.Before.State().ObservationCardinalityNext; index < op.Cardinality; index++ {
			keys = append(keys, Key{Getter: Observations, Index: int32(index)})
		}
	}
	return keys
}

// Work returns how much the contract has to do for the op.
func (t *Transition) Work() Work {
	op, result := &t.Op, &t.Result
	if op.Kind == reference.Swap && result.Err != nil && op.Conduct != (reference.Conduct{}) {
		// A swap that is not paid for has made all its steps before it reverts.
		honest := *op
		honest.Conduct = reference.Conduct{}
		_, full := t.Before.Apply(honest)
		result = &full
	}
	work := Work{Steps: len(result.Steps) + len(op.SecondsAgos)}
	for i := range result.Steps {
		if result.Steps[i].Stop == reference.TickCrossed {
			work.Writes++
		}
	}
	if op.ForV4 {
		work = workV4(t)
	}
	if op.Kind == reference.IncreaseObservationCardinalityNext {
		work.Steps += int(op.Cardinality)
	}
	if op.Reenter != nil {
		work.Steps += len(op.Reenter.SecondsAgos)
	}
	return work
}

// AppendTransfers appends the net changes of balances that the op makes.
func (t *Transition) AppendTransfers(dst []Transfer) []Transfer {
	for token := range 2 {
		received, sent := reference.Int(t.Result.Received[token]), reference.Int(t.Result.Sent[token])
		changes := [...]Transfer{
			{Token: token, Pool: true, Change: received.Sub(sent)},
			{Token: token, Account: t.Op.Sender, Change: received.Neg()},
			{Token: token, Account: t.Op.Recipient, Change: sent},
		}
		if t.Op.ToPool() {
			changes[0].Change, changes[2].Change = received, reference.Int{}
		} else if t.Op.Sender == t.Op.Recipient {
			changes[1].Change, changes[2].Change = sent.Sub(received), reference.Int{}
		}
		for _, transfer := range changes {
			if transfer.Change.Sign() != 0 {
				dst = append(dst, transfer)
			}
		}
	}
	return dst
}

// TheCallback stands for the callback among the tokens that an op transfers.
const TheCallback = 2

// AppendCalls appends whom the pool calls in an op that succeeds, in order: each token that it transfers, and TheCallback.
func (t *Transition) AppendCalls(calls []int) []int {
	for token, sent := range t.Result.Sent {
		// collectProtocol leaves one unit, and calls the token even if that is all there is.
		if !sent.IsZero() || t.Op.Kind == reference.CollectProtocol && !t.Op.Amount[token].IsZero() && t.Before.State().ProtocolFees[token] != (Word{}) {
			calls = append(calls, token)
		}
	}
	if t.Op.Kind.CallsBack() {
		calls = append(calls, TheCallback)
	}
	return calls
}
