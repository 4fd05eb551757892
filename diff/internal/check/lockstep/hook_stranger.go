package lockstep

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// judgeCall looks at what a stranger's call of the hook has done.
func (s *Session) judgeCall() {
	c, op, frame := &s.comparison, &s.last.Op, s.outcome.Hook.Called
	if frame == nil {
		return
	}
	name := c.survey.FunctionName(op.Raw.Data)
	if callback := machine.HookCallbackOf(op.Raw.Data); callback != nil || bytes.HasPrefix(op.Raw.Data, machine.UnlockCallback) {
		s.judgeCallback(name, frame)
		return
	}
	if !s.Accepted() {
		return
	}
	s.Tally.Fork.accept(selectorOf(op), ByStranger)
	call, demand := c.describeCall(name), Demand{Kind: MustRevert}
	gains := s.gains(op.Sender)
	gained := slices.IndexFunc(gains[:], func(n reference.Int) bool { return n.Sign() > 0 })
	switch grant := frame.Find(func(f *machine.Frame) bool { return s.grantsTo(op.Sender, f) }); {
	case gained >= 0 && !slices.ContainsFunc(gains[:], func(n reference.Int) bool { return n.Sign() < 0 }):
		c.breach(letsTake, name, Row{machine.CurrencyNames[gained] + " taken by " + call, "0", gains[gained].String()}, demand)
	case grant != nil:
		c.breach(letsTake, name, Row{"calls of " + call, "no grant", "an allowance for " + fixtures.AccountName(op.Sender)}, demand)
	case s.effect() != "":
		c.deviate(openFunction+name, Row{call + " by a stranger", "changes nothing", s.effect()}, demand)
	}
}

// judgeCallback takes a callback to have let a stranger in if it has returned, or has got as far as the
// manager or a token. What then made it fail may have been no more than the arguments.
func (s *Session) judgeCallback(name string, frame *machine.Frame) {
	c, op := &s.comparison, &s.last.Op
	demand, field := Demand{Kind: MustKeepOut, Data: op.Raw.Data}, name+", called by a stranger"
	switch reached := s.reached(frame); {
	case reached != "":
		c.breach(letsIn, name, Row{field, "reverts", reached}, demand)
	case frame.Status != machine.Returned:
	case frame.Wrote:
		c.breach(letsIn, name, Row{field, "reverts", "returns, and writes to storage"}, demand)
	default:
		c.deviate(openCallback+name, Row{field, "reverts", "returns, though here it changes nothing"}, demand)
	}
}

// reached says which of the manager and the tokens a frame has called, or returns "".
func (s *Session) reached(frame *machine.Frame) string {
	site := s.comparison.survey.Hook.Site
	switch call := frame.Find(func(f *machine.Frame) bool { return f.To == site.Manager() || slices.Contains(site.Tokens(), f.To) }); {
	case call == nil:
		return ""
	case call.To == site.Manager():
		return "calls the manager"
	}
	return "calls a token"
}

// hookEffect is effect for a call of the hook.
func (s *Session) hookEffect() string {
	frame, hook := s.outcome.Hook.Called, s.comparison.survey.Hook.Hook
	if frame == nil {
		return ""
	}
	for i, gain := range s.gains(hook) {
		if gain.Sign() < 0 {
			return fmt.Sprintf("moves %v of the hook's %s", gain.Neg(), machine.CurrencyNames[i])
		}
	}
	if s.outcome.Hook.Changed {
		return "writes to storage"
	}
	return ""
}

var managerGrants = byFirstBytes("approve(address,uint256,uint256)", "setOperator(address,bool)")

// grantsTo reports whether a frame is the hook's grant of an allowance over its tokens or claims.
func (s *Session) grantsTo(spender reference.Address, f *machine.Frame) bool {
	site := s.comparison.survey.Hook.Site
	if f.Status != machine.Returned || f.From != site.Hook || len(f.Input) < 4+2*32 || machine.WordAt(f.Input[4:], 0) != machine.Addr(spender) {
		return false
	}
	function, amount := [4]byte(f.Input), machine.WordAt(f.Input[len(f.Input)-32:], 0)
	return !amount.IsZero() && (f.To == site.Manager() && managerGrants[function] != "" || slices.Contains(site.Tokens(), f.To) && grants[function] == "approve")
}
