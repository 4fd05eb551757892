package property

import (
	"errors"
	"fmt"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Solvent has every owner that guide knows burn and collect everything, then
// the protocol, and puts the machine back as it was.
func Solvent(m machine.Machine, guide *reference.Pool) (*Violation, error) {
	if state := guide.State(); !state.Initialized() {
		return nil, nil
	}
	m.Push()
	defer m.Pop()

	if guide.Config().Profile == reference.UniswapV4 {
		return solventManager(m, guide)
	}
	all := reference.Pair{fixtures.All, fixtures.All}
	exit := exit{machine: m}
	for p := range guide.Positions() {
		key := machine.Key{Getter: machine.Positions, Position: p.PositionKey}
		op := reference.Op{Kind: reference.Burn, Sender: p.Owner, Recipient: fixtures.Trader, Range: p.Range, Amount: all}
		if op.Liquidity = exit.read(key)[0]; !op.Liquidity.IsZero() {
			exit.run(&op)
		}
		op.Kind = reference.Collect
		if held := exit.read(key); held[3] != (machine.Word{}) || held[4] != (machine.Word{}) {
			exit.run(&op)
			exit.requirePaid(&op, reference.Pair(held[3:5]))
		}
		if errors.Is(exit.err, reference.ErrInvalidOp) {
			exit.err = nil // Positions are minted to accounts that can never call, such as the pool.
		}
	}
	if s := m.Survey(); !s.Removed[reference.CollectProtocol] {
		owner, listed := s.Listed[reference.CollectProtocol]
		if !listed {
			owner = s.Owner
		}
		exit.run(&reference.Op{Kind: reference.CollectProtocol, Sender: owner, Recipient: fixtures.Trader, Amount: all})
	}
	return exit.violation, exit.err
}

// exit runs ops until the first error or violation, and ignores the rest.
type exit struct {
	machine   machine.Machine
	outcome   machine.Outcome
	violation *Violation
	err       error
}

func (e *exit) stopped() bool { return e.err != nil || e.violation != nil }

func (e *exit) read(key machine.Key) (r machine.Record) {
	if !e.stopped() {
		r, e.err = e.machine.Read(key)
	}
	return r
}

func (e *exit) run(op *reference.Op) {
	if e.stopped() {
		return
	}
	if e.err = e.machine.Apply(op, machine.Work{Unobserved: true}, &e.outcome); e.err == nil && e.outcome.Status != machine.Returned {
		e.violation = &Violation{Solvency, "success of " + fixtures.Describe(op), e.machine.Survey().Describe(&e.outcome.Reply)}
	}
}

func (e *exit) requirePaid(op *reference.Op, owed reference.Pair) {
	var paid reference.Pair
	for _, transfer := range e.outcome.Transfers {
		if transfer.Account == op.Recipient {
			paid[transfer.Token] = machine.Word(transfer.Change)
		}
	}
	if !e.stopped() && paid != owed {
		e.violation = &Violation{Solvency, fmt.Sprintf("%v and %v from %s", &owed[0], &owed[1], fixtures.Describe(op)), fmt.Sprintf("%v and %v", &paid[0], &paid[1])}
	}
}

// solventManager has every owner leave every pool of a v4 manager, and redeem
// its claims, and then the protocol collect each currency. They all draw on one balance.
func solventManager(m machine.Machine, guide *reference.Pool) (*Violation, error) {
	exit := exit{machine: m}
	for key := range m.Survey().Keys(guide) {
		op := reference.Op{Sender: key.Position.Owner, Recipient: key.Position.Owner, Range: key.Position.Range}
		op.ForV4, op.Key, op.Salt = true, key.Other, key.Position.Salt
		switch key.Getter {
		case machine.Positions:
			op.Kind, op.LiquidityDelta = reference.ModifyLiquidity, reference.Int(exit.read(key)[0]).Neg()
		case machine.Claims:
			op.Kind, op.Currency, op.Amount[0] = reference.BurnClaim, machine.Currencies[key.Index], exit.read(key)[0]
		}
		if op.LiquidityDelta.Sign() == 0 && op.Amount[0].IsZero() {
			continue
		}
		// An amount of 128 bits cannot leave in one piece, however much there is.
		if exit.run(&op); exit.violation != nil && m.Survey().Describe(&exit.outcome.Reply) == "revert "+string(reference.ErrSafeCast) {
			exit.violation = nil
		}
	}
	for _, currency := range machine.Currencies {
		exit.run(&reference.Op{Kind: reference.CollectProtocolFees, Sender: guide.Config().Admin, Recipient: fixtures.Trader, V4: reference.V4{ForV4: true, Currency: currency}})
	}
	return exit.violation, exit.err
}
