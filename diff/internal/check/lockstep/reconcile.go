package lockstep

import (
	"fmt"
	"slices"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// reconcile looks for a known reason why an op did not go as in the reference.
// If there is one, it notes the difference and brings the reference into step
// with the pool. It returns a divergence if what it finds can never be intended.
func (s *Session) reconcile() *Divergence {
	c, t := &s.comparison, &s.last
	op, accepted := &t.Op, s.outcome.Status == machine.Returned
	switch {
	case op.ForV4 && (op.Kind != reference.Call || c.survey.Hook != nil): // Nothing is left to a manager's choice.
	case op.Kind == reference.Malformed && op.Raw.Delegated && c.survey.Foreign && s.outcome.Status != machine.Halted:
		c.waive() // A proxy finds no code in an account without its state. A twin tries the guard.
	case op.Kind >= reference.Malformed && accepted:
		return s.judgeStranger()
	case !accepted && (op.Kind == reference.Call || op.Setting != nil && op.Setting.Gas != 0):
		c.waive()
	case op.Kind >= reference.Advance, s.outcome.Status == machine.Halted:
	case accepted != (t.Result.Err == nil) && s.ignoresNewOwner():
	case !accepted && t.Result.Err == nil:
		s.reconcileRefusal()
	case !accepted:
	case op.Kind == reference.Initialize && t.Result.Err == nil:
		if c.survey.Foreign {
			s.adoptShares()
		}
	case op.Kind == reference.SetFeeProtocol:
		s.reconcileSetter()
	case t.Result.Err != nil:
	case op.Kind == reference.CollectProtocol:
		s.reconcileCollection()
	case op.Kind == reference.Swap, op.Kind == reference.Flash:
		return s.reconcileFees()
	}
	return nil
}

// waive has the op change nothing in the reference, and lets the pool answer it as it will.
func (c *comparison) waive() {
	c.t.After, c.t.Result, c.waived = c.t.Before, reference.Result{Err: reference.ErrNoReason}, true
}

func (s *Session) reconcileRefusal() {
	c, op := &s.comparison, &s.last.Op
	row := Row{"outcome", "success", c.survey.Describe(&s.outcome.Reply)}
	switch {
	case c.survey.Removed[op.Kind]:
		c.differ(removed+op.Kind.String(), row)
	case op.Kind == reference.SetFeeProtocol && (op.Setting == nil || op.Setting.Owner == reference.Address{}):
		c.differ(ownFeeRule, row)
	case c.survey.Treasury != nil && op.Fault.OfTokens(): // Its transfer of the fee has failed.
	default:
		return
	}
	c.waive()
}

// ignoresNewOwner reports whether the pool answered as if the factory's owner had not changed.
func (s *Session) ignoresNewOwner() bool {
	c, t := &s.comparison, &s.last
	if t.Op.Setting == nil || t.Op.Setting.Owner == (reference.Address{}) || c.survey.Removed[t.Op.Kind] {
		return false
	}
	op, setting := t.Op, *t.Op.Setting
	op.Setting, setting.Owner = &setting, reference.Address{}
	if _, r := t.Before.Apply(op); (r.Err == nil) != (s.outcome.Status == machine.Returned) {
		return false
	}
	c.differ(fixedOwner, Row{"who is in charge", "the factory's new owner", "its first owner"})
	t.Run(new(t.Before), &op)
	if c.quiet((*comparison).step); c.differs && op.Kind == reference.SetFeeProtocol && t.Result.Err == nil {
		s.reconcileSetter()
	}
	return true
}

// adoptShares gives the reference the protocol's share as slot0 has it, and reports whether that is another.
func (s *Session) adoptShares() bool {
	t := &s.last
	slot0, err := s.comparison.machine.Read(machine.Key{Getter: machine.Slot0})
	state := t.After.State()
	shares := t.After.Config().Profile.UnpackShares(uint32(slot0[machine.SharesField][0]))
	if err != nil || shares == state.FeeProtocol {
		return false
	}
	state.FeeProtocol = shares
	t.After = t.After.Amended(t.After.Config(), state)
	return true
}

// reconcileSetter lets the owner set a share that Uniswap refuses, or stores in another way.
func (s *Session) reconcileSetter() {
	c, t := &s.comparison, &s.last
	want, state := t.After.State().FeeProtocol, t.Before.State()
	if t.Result.Err != nil {
		if !state.Initialized() || t.Op.Sender != t.Before.Config().Under(t.Op.Setting).Admin {
			return
		}
		c.differ(ownFeeRule, Row{"outcome", t.Result.Err.Error(), "success"})
		t.Result.Err = nil
		s.adoptShares()
	} else if s.adoptShares() && !c.survey.Lacks(machine.Slot0, machine.SharesField) {
		c.differ(ownFeeRule, Row{"the protocol's shares", fmt.Sprint(want), fmt.Sprint(t.After.State().FeeProtocol)})
	}
}

// reconcileCollection lets the owner collect another part of the protocol's fees, such as their last unit.
func (s *Session) reconcileCollection() {
	c, t := &s.comparison, &s.last
	left, err := c.machine.Read(machine.Key{Getter: machine.ProtocolFees})
	state := t.Before.State()
	if err != nil || reference.Pair(left[:2]) == t.After.State().ProtocolFees {
		return
	}
	r := t.Result
	for token := range state.ProtocolFees {
		if _, grew := r.Sent[token].SubOverflow(&state.ProtocolFees[token], &left[token]); grew || r.Sent[token].Gt(&t.Op.Amount[token]) {
			return
		}
		if r.Amount[token], state.ProtocolFees[token] = reference.Int(r.Sent[token]), left[token]; !t.Op.ToPool() {
			state.Balance[token].Sub(&state.Balance[token], &r.Sent[token])
		}
	}
	c.differ(ownFeeRule, Row{"collected", fmt.Sprint(t.Result.Amount), fmt.Sprint(r.Amount)})
	t.After, t.Result, c.anyOrder = t.After.Amended(t.After.Config(), state), r, true
}

// judgeTwin holds an op that was delegated against the guard, where the family has one.
func (s *Session) judgeTwin() {
	c, t := &s.comparison, &s.last
	guarded := []reference.Kind{
		reference.Mint, reference.Burn, reference.Swap, reference.Flash, reference.IncreaseObservationCardinalityNext, reference.Observe, reference.SnapshotCumulativesInside,
	}
	if s.outcome.Status == machine.Returned && c.survey.Profile == reference.Uniswap && slices.Contains(guarded, t.Op.Kind) {
		c.differ(unguarded, Row{"outcome by delegatecall", "revert", "success"})
	}
	c.waive()
}
