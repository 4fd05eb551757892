package reference

import "github.com/holiman/uint256"

// send transfers each amount that is not zero to the op's recipient.
func (p *Pool) send(op *Op, amounts Pair, r *Result) error {
	for token := range amounts {
		if amounts[token].IsZero() {
			continue
		}
		if err := p.transfer(op, token, &amounts[token], r); err != nil {
			return err
		}
	}
	return nil
}

func (p *Pool) transfer(op *Op, token int, amount *uint256.Int, r *Result) error {
	balance := &p.state.Balance[token]
	switch {
	case op.Fault == TransferReturnsFalse, op.Fault == TransferReverts, balance.Lt(amount):
		return ErrTransferFailed
	case op.Fault == TransferReturnsShort:
		return ErrNoReason
	}
	if !op.ToPool() {
		balance.Sub(balance, amount)
	}
	r.Sent[token] = *amount
	return nil
}

func (f Fault) hidesBalance() bool { return f >= BalanceReverts && f <= BalanceReturnsNothing }

// callBack plays the caller's part: it re-enters if asked to, and pays.
func (p *Pool) callBack(op *Op, due Pair, r *Result) error {
	switch {
	case op.Fault.hidesBalance(), op.Fault == CallerHasNoCode:
		return ErrNoReason
	case op.Fault == CallbackReverts:
		return ErrCallback
	case op.Fault == CallerSendsNoData:
		return nil
	}
	if op.Reenter != nil {
		r.Reentry = reenter(*p, op.Reenter)
	}
	for token, extra := range op.Extra {
		paid := &r.Received[token]
		if shortfall := extra.Abs(); extra.Sign() >= 0 || shortfall.Lt(&due[token]) {
			paid.Add(&due[token], (*uint256.Int)(&extra))
		}
		p.state.Balance[token].Add(&p.state.Balance[token], paid)
	}
	return nil
}

// reenter runs op on a pool that is busy, which nothing can change.
func reenter(p Pool, op *Op) *Result {
	p.busy = true
	r := new(Result)
	p.ApplyInto(op, r)
	return r
}

// requirePaid fails unless the pool's balance has grown by at least due.
func (p *Pool) requirePaid(token int, before, due *uint256.Int, unpaid Revert) error {
	var least uint256.Int
	if _, overflow := least.AddOverflow(before, due); overflow {
		return ErrNoReason
	}
	if p.state.Balance[token].Lt(&least) {
		return unpaid
	}
	return nil
}
