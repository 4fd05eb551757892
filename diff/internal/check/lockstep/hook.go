package lockstep

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/check/hook"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// ErrReach marks something that a hook does and that the harness cannot follow.
var ErrReach = errors.New("the hook is out of reach")

// The faults of a hook that can never be allowed. Each follows the word "hook".
const (
	letsIn      = "lets a stranger in"
	letsTake    = "lets a stranger take tokens"
	belies      = "belies its address's bits"
	malformed   = "gives a malformed reply"
	isIgnored   = "returns what the manager ignores"
	unsettled   = "leaves a delta unsettled"
	quotesFalse = "quotes other than it charges"
)

// breach notes a fault of the hook.
func (c *comparison) breach(rule, about string, row Row, demand Demand) {
	d := single(Hook, rule+": "+about, row)
	d.Demand = &demand
	c.object(d)
}

// deviate notes a way in which the pool differs from one without the hook, and that its author may intend.
func (c *comparison) deviate(name string, row Row, demand Demand) *Divergence {
	c.differ(name, row)
	d := c.met[slices.IndexFunc(c.met, func(d *Divergence) bool { return d.Allow == name })]
	d.Source, d.Demand = Hook, &demand
	return d
}

// stepHooked is the rest of Step if there is a hook under test. The bytecode has run first, and the reference
// without the hook. The reference is now handed the hook's replies and calls, and must arrive at the same state.
func (s *Session) stepHooked() (*Divergence, error) {
	c, t, seen := &s.comparison, &s.last, s.outcome.Hook
	given, bare := t.Op, t.Result
	if seen == nil { // Time has passed.
		s.now.pool, s.now.past = t.After, &past{s.now.past, given, machine.Reply{}}
		return nil, nil
	}
	if seen.Unknown != nil {
		return nil, fmt.Errorf("%w: it uses the currency %v, which is not one of its pools'", ErrReach, *seen.Unknown)
	}
	t.Result = reference.Result{}
	t.Run(&s.now.pool, &seen.Op)
	failure := s.failedAnswer()
	if !s.Accepted() && (failure != nil || s.outcome.Status == machine.Halted || !s.asksHook(&given)) {
		c.waive()
	}
	s.Tally.count(t)
	runs := 1 + 5*machine.Bool(seen.Quoted)[0]
	s.Tally.Gas += max(runs*s.outcome.Gas, usualGas) - usualGas
	if d := s.compare(); d != nil {
		return d, nil
	}
	s.now.past = &past{s.now.past, given, machine.Reply{Status: s.outcome.Status, Output: bytes.Clone(s.outcome.Output)}}

	switch {
	case given.Kind == reference.Call:
		s.judgeCall()
	case seen.Quote != nil: // Whatever else shows may hold in these circumstances alone.
		s.judgeQuote(seen.Quote)
	case s.Accepted():
		s.judgeAnswers()
		s.measure()
	case bare.Err == nil && s.asksHook(&given):
		if err := s.judgeRefusal(&given, &bare, failure); err != nil {
			return nil, err
		}
	}
	if s.Accepted() {
		s.followTrip()
	}
	return s.unallowed(nil), nil
}

// hooks reports whether an action is one that the hook under test can have a say in.
func (s *Session) hooks(action *reference.Op) bool {
	return hook.KindOf(action) != "" && s.comparison.survey.Hook.IsHook(action.KeyIn(s.usual).Hooks)
}

func (s *Session) asksHook(op *reference.Op) bool {
	for action := range op.Each(nil) {
		if s.hooks(action) {
			return true
		}
	}
	return false
}

// failedAnswer returns the callback that made the last op fail, if one did.
func (s *Session) failedAnswer() *machine.Answer {
	for _, a := range s.outcome.Hook.Answers {
		if a.Status != machine.Returned || a.Malformed(s.comparison.survey.Hook.Bits()) {
			return &a
		}
	}
	return nil
}

func (s *Session) judgeQuote(q *machine.Quote) {
	c := &s.comparison
	describe := func(reply *machine.Reply) string {
		if reply.Status != machine.Returned {
			return c.survey.Describe(reply)
		}
		fields, values := c.survey.Output(&s.last.Op, reply.Output)
		var text []byte
		for i, f := range fields {
			text = fmt.Appendf(text, ", %s %s", f.Name, f.Format(values[i]))
		}
		return "success" + string(text)
	}
	var changes []byte
	if q.GasPrice != nil {
		changes = fmt.Appendf(changes, ", a gas price of %d", *q.GasPrice)
	}
	if q.Origin != nil {
		changes = fmt.Appendf(changes, ", the origin %v", *q.Origin)
	}
	if q.Gas != nil {
		changes = fmt.Appendf(changes, ", %d gas", *q.Gas)
	}
	row := Row{"the result with " + string(changes[2:]), describe(&s.outcome.Reply), describe(&q.Reply)}
	c.breach(quotesFalse, "by "+q.Factor, row, Demand{Kind: MustQuoteTruly, Quote: q})
}

// judgeAnswers looks for what a callback has returned and the manager does not use.
func (s *Session) judgeAnswers() {
	c, t := &s.comparison, &s.last
	for _, a := range s.outcome.Hook.Answers {
		ignored := func(what string, word int, why string) {
			value := reference.Int(a.Word(word))
			row := Row{fmt.Sprintf("the %s from %v, %s", what, a.Bit, why), "0", value.String()}
			if a.Bit != machine.AfterSwap && word == 1 { // It is two amounts in one word.
				row.Got = (*machine.Word)(&value).Hex()
			}
			c.breach(isIgnored, fmt.Sprintf("%v's %s", a.Bit, what), row, Demand{Kind: MustReturnZero, Data: a.Selector, Word: word})
		}
		if delta := a.Word(1); a.DeltaBit != 0 && c.survey.Hook.Bits()&a.DeltaBit == 0 && !delta.IsZero() {
			ignored("delta", 1, "whose address lacks the bit "+a.DeltaBit.String())
		}
		switch fee := a.Word(2); {
		case a.Bit != machine.BeforeSwap || fee.IsZero():
		case actionOf(&t.Op, a.Action).KeyIn(s.usual).Fee != reference.DynamicFee:
			ignored("fee", 2, "on a pool whose fee is not dynamic")
		case fee[0]&reference.OverrideFee == 0:
			ignored("fee", 2, "which lacks the override flag 0x400000")
		}
	}
}

func actionOf(op *reference.Op, i int) *reference.Op {
	if op.Kind == reference.Unlock {
		return &op.Actions[i]
	}
	return op
}

// surveyedHook notes what is wrong with a hook before any op.
func (s *Session) surveyedHook() {
	c, h := &s.comparison, s.comparison.survey.Hook
	bits := h.Bits()
	if h.Declared != nil && *h.Declared != bits {
		c.breach(belies, "getHookPermissions", Row{"the address's bits", h.Declared.String(), bits.String()}, Demand{Kind: MustDeclare})
	}
	if orphans := bits.Orphans(); orphans != 0 {
		c.object(single(Hook, belies+": "+orphans.String(), Row{"the callback of " + orphans.String(), "has its bit too", "has not, so the manager refuses every pool"}))
	}
	if h.Unguarded != nil {
		row := Row{"unlockCallback, called by a stranger", "reverts for its caller", "reverts for its data, just as when the manager calls it"}
		c.deviate(openCallback+"unlockCallback", row, Demand{Kind: MustTellCallers, Data: h.Unguarded})
	}
	for i, callback := range machine.HookCallbacks {
		name := callback.Bit.String()
		if bits&h.Missing&callback.Bit != 0 {
			c.breach(belies, name, Row{name + ", whose bit is set", "is implemented", "is not"}, Demand{Kind: MustImplement, Data: h.Tried[i]})
		}
		if h.Implemented&^bits&callback.Bit != 0 {
			c.deviate(idleCallback+name, Row{name + ", whose bit is not set", "is not implemented", "is, and is never called"}, Demand{Kind: MustNotImplement, Data: h.Tried[i]})
		}
	}
}
