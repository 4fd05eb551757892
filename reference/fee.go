package reference

import (
	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/reference/q96"
)

// shareFee splits a fee between the protocol and the active liquidity.
func (p *Pool) shareFee(token int, fee *uint256.Int, r *Result) error {
	if fee.IsZero() { // Always so without liquidity.
		return nil
	}
	s := &p.state
	cut := p.config.Profile.cut(fee, s.FeeProtocol[token])
	var rest uint256.Int
	growth, ok := q96.MulDiv(rest.Sub(fee, &cut), &q128, &s.Liquidity, q96.Down)
	if !ok {
		return ErrNoReason
	}
	s.FeeGrowthX128[token].Add(&s.FeeGrowthX128[token], &growth)
	addWrapping128(&s.ProtocolFees[token], &cut)
	addWrapping128(&r.ProtocolFee[token], &cut)
	r.Fee[token].Add(&r.Fee[token], fee)
	return nil
}

// FlashFee returns the least fee for a loan.
func (c Config) FlashFee(loan *uint256.Int) uint256.Int {
	fee, _ := q96.MulDiv(loan, uint256.NewInt(uint64(c.Fee)), uint256.NewInt(FeeScale), q96.Up) // Fee < FeeScale
	return fee
}

func (p *Pool) flash(op *Op, r *Result) error {
	if p.state.Liquidity.IsZero() {
		return ErrNoLiquidity
	}
	if op.Fault.hidesBalance() {
		return ErrNoReason
	}
	var fee, due Pair
	for token := range fee {
		fee[token] = p.config.FlashFee(&op.Amount[token])
		due[token].Add(&op.Amount[token], &fee[token])
		r.Amount[token] = Int(fee[token])
	}

	before := p.state.Balance
	if err := p.send(op, op.Amount, r); err != nil {
		return err
	}
	if err := p.callBack(op, due, r); err != nil {
		return err
	}
	for token, unpaid := range []Revert{ErrFlashUnpaid0, ErrFlashUnpaid1} {
		if err := p.requirePaid(token, &before[token], &fee[token], unpaid); err != nil {
			return err
		}
	}
	// All that came back above the loan is a fee, asked for or not.
	for token := range before {
		var gain uint256.Int
		if err := p.shareFee(token, gain.Sub(&p.state.Balance[token], &before[token]), r); err != nil {
			return err
		}
	}
	return nil
}

func (p *Pool) setFeeProtocol(op *Op) error {
	if op.Sender != p.config.Admin || !p.config.Profile.allows(op.FeeProtocol) {
		return ErrNoReason
	}
	p.state.FeeProtocol = op.FeeProtocol
	return nil
}

func (p *Pool) collectProtocol(op *Op, r *Result) error {
	if op.Sender != p.config.Admin {
		return ErrNoReason
	}
	var taken Pair
	for token := range taken {
		fees := &p.state.ProtocolFees[token]
		if fees.IsZero() {
			continue
		}
		// The last unit stays, so that the contract's slot is cheap to write again.
		var available uint256.Int
		taken[token] = smaller(op.Amount[token], *available.SubUint64(fees, 1))
		fees.Sub(fees, &taken[token])
		r.Amount[token] = Int(taken[token])

		// Unlike elsewhere, the token is called even if that leaves nothing to send.
		if !op.Amount[token].IsZero() {
			if err := p.transfer(op, token, &taken[token], r); err != nil {
				return err
			}
		}
	}
	return nil
}
