package lockstep

import (
	"fmt"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/check/property"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// isStranger reports whether an account is one of ours that no pool can know.
func isStranger(account reference.Address) bool {
	return account != fixtures.Admin && fixtures.AccountName(account) != account.String()
}

func selectorOf(op *reference.Op) string {
	return fmt.Sprintf("0x%x", op.Raw.Data[:min(len(op.Raw.Data), 4)])
}

// describeCall returns the last op's call with the words of its arguments, as far as a reader can use them.
func (c *comparison) describeCall(name string) string {
	const maxWords = 6
	data := c.t.Op.Raw.Data
	words := make([]string, min(max(len(data)-4, 0)/32, maxWords))
	for i := range words {
		switch w := machine.WordAt(data[4:], i); {
		case w.BitLen() <= 128 || w.BitLen() > 160:
			words[i] = reference.Int(w).String()
		case c.tokenOf(w.Bytes20()) >= 0:
			words[i] = fmt.Sprint("token", c.tokenOf(w.Bytes20()))
		default:
			words[i] = fixtures.AccountName(w.Bytes20())
		}
	}
	return name + "(" + strings.Join(words, ", ") + ")"
}

// FollowsFrom reports whether a difference is only the lesser side of a fault: a function that moves tokens also makes calls.
func (d *Divergence) FollowsFrom(fault *Divergence) bool {
	if d.usual != d.Allow && d.usual != "" {
		return fault.Allow == d.usual
	}
	if name, isOpen := strings.CutPrefix(d.Allow, openCallback); isOpen {
		return fault.Topic == letsIn+": "+name
	}
	name, isOpen := strings.CutPrefix(d.Allow, openFunction)
	return isOpen && (fault.Topic == property.NoStrangerMoves+" by "+name || fault.Topic == letsTake+": "+name)
}

// effect says what the last op did that the reference cannot follow, or returns "".
func (s *Session) effect() string {
	c := &s.comparison
	if s.outcome.Hook != nil {
		return s.hookEffect()
	}
	if write, found := c.machine.Stray(); found {
		return "writes to slot " + write.Slot.Hex()
	}
	if calls := s.outcome.Calls; len(calls) > 0 {
		return "calls " + c.survey.FunctionName(calls[0].Selector[:]) + " at " + calls[0].To.String()
	}
	return ""
}

// judgeStranger looks at what a call did that Uniswap would have refused. The
// comparison that follows sees to it that the records are as they were.
func (s *Session) judgeStranger() *Divergence {
	c, op := &s.comparison, &s.last.Op
	if op.Kind == reference.Malformed && c.survey.Knows(op.Raw.Data) {
		return nil
	}
	name := c.survey.FunctionName(op.Raw.Data)
	if op.Kind == reference.Malformed {
		name = "fallback"
		c.differ(lenientCalls, Row{"outcome", "revert", "success"})
	}
	for _, t := range s.outcome.Transfers {
		if t.Pool && t.Change.Sign() < 0 {
			return single(Property, property.NoStrangerMoves+" by "+name, Row{machine.CurrencyNames[t.Token] + " taken by " + c.describeCall(name), "0", t.Change.Neg().String()})
		}
	}
	for i := range s.outcome.Calls {
		if call := &s.outcome.Calls[i]; call.Delegated || grants[call.Selector] != "" && c.tokenOf(call.To) >= 0 {
			c.unexpected(name, call)
		}
	}
	if effect := s.effect(); effect != "" {
		c.differ(openFunction+name, Row{c.describeCall(name) + " by a stranger", "changes nothing", effect})
	}
	s.Tally.Fork.accept(selectorOf(op), ByStranger)
	c.waive()
	return nil
}

// tryPrivileged makes a call as an account that the pool may know, and takes it
// back. The owner may do as it will; any other such account is a difference.
func (s *Session) tryPrivileged(op *reference.Op) error {
	c := &s.comparison
	c.machine.Push()
	defer c.machine.Pop()
	if err := c.machine.Apply(op, machine.Work{}, &s.outcome); err != nil || s.outcome.Status != machine.Returned {
		return err
	}
	if op.Sender == c.survey.Owner {
		s.Tally.Fork.accept(selectorOf(op), ByOwner)
		return nil
	}
	effect := s.effect()
	if effect == "" {
		return nil
	}
	c.machine.Pop()
	c.machine.Push()
	plain := *op
	plain.Sender = fixtures.Trader
	if err := c.machine.Apply(&plain, machine.Work{}, &s.outcome); err != nil || s.outcome.Status == machine.Returned && s.effect() != "" {
		return err // Anyone can, which a stranger's call shows.
	}
	name := c.survey.FunctionName(op.Raw.Data)
	row := Row{c.describeCall(name) + " by " + op.Sender.String() + ", who is not the owner", "changes nothing", effect}
	if c.survey.Hook != nil {
		c.deviate(privileged+name, row, Demand{Kind: MustRevert})
	} else {
		c.differ(privileged+name, row)
	}
	return nil
}
