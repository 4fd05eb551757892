package foundry

import (
	"fmt"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// sendAndCheck sends the last op, and requires of it all that the lockstep
// does, but for the state.
func (s *script) sendAndCheck(t *machine.Transition, stray *machine.Write) {
	op, r := &t.Op, &t.Result
	if op.Kind == reference.Advance {
		s.send(op)
		return
	}
	holders := []string{"pool", address(op.Sender)}
	if op.Recipient != op.Sender {
		holders = append(holders, address(op.Recipient))
	}
	var balances []string
	for _, holder := range holders {
		balances = append(balances, "balance(TOKEN0, "+holder+")", "balance(TOKEN1, "+holder+")")
	}
	s.add("uint256[%d] memory held = [%s];", len(balances), strings.Join(balances, ", "))
	if stray != nil {
		s.add("bytes32 untouched = vm.load(pool, bytes32(uint256(%v)));", &stray.Slot)
	}
	s.add("vm.recordLogs();")
	s.send(op)

	s.add(`require(!halted, "the call must not use up its gas");`)
	want := machine.Reply{Output: machine.AppendOutput(nil, op, r)}
	if r.Err != nil {
		s.add(`require(!succeeded, "the call must revert");`)
		if anyReason := s.lenient.Allows(lockstep.RevertReasons) || op.Kind == reference.Malformed && op.Raw.Delegated; !anyReason {
			s.add(`expectSame(output, hex"%x", "the reason must be '%s'");`, want.Output, strings.TrimPrefix(r.Err.Error(), "reverted: "))
		}
		return
	}
	s.add(`require(succeeded, "the call must succeed");`)
	fields, words := machine.OutputFields(op), make([]machine.Word, len(want.Output)/32)
	for i := range words {
		words[i] = machine.WordAt(want.Output, i)
	}
	if len(words) == 2 {
		s.add(`expectSame(output, abi.encode(%s), "the amounts returned");`, literals(fields, words))
	} else {
		s.add(`expectSame(output, hex"%x", "the values returned");`, want.Output)
	}
	if !slices.ContainsFunc(s.lenient, func(name string) bool { return strings.Contains(name, "-event:") || strings.HasPrefix(name, "call:") }) {
		s.add(`expectSame(logs(%t), %s, "the callback and the event");`, !s.lenient.Allows(lockstep.RevertReasons), s.logs(t))
	}
	s.checkBalances(t, balances)
	if stray != nil {
		s.add(`require(vm.load(pool, bytes32(uint256(%v))) == untouched, "an unexpected write");`, &stray.Slot)
	}
}

// logs returns an expression for what the test's logs() must return.
func (s *script) logs(t *machine.Transition) string {
	op, r := &t.Op, &t.Result
	parts := []string{`""`}
	if op.Kind.CallsBack() {
		parts = append(parts, fmt.Sprintf("bytes4(0), abi.encode(int256(%v), int256(%v), %s)", r.Amount[0], r.Amount[1], s.plan(op)))
	}
	if r.Reentry != nil {
		logged := machine.AppendWords(nil, machine.Bool(r.Reentry.Err == nil))
		if !s.lenient.Allows(lockstep.RevertReasons) {
			logged = machine.AppendOutput(logged, op.Reenter, r.Reentry)
		}
		parts = append(parts, fmt.Sprintf(`hex"%x"`, logged))
	}
	if event, values := t.Event(); event != nil {
		log := event.Encode(&values)
		parts = append(parts, fmt.Sprintf(`hex"%x%x"`, machine.AppendWords(nil, log.Topics...), log.Data))
	}
	return "abi.encodePacked(" + strings.Join(parts, ", ") + ")"
}

// checkBalances requires the changes of the pool's, the sender's and the
// recipient's balances.
func (s *script) checkBalances(t *machine.Transition, balances []string) {
	changes := make([]machine.Word, len(balances))
	for _, transfer := range t.AppendTransfers(nil) {
		holder := 2
		if transfer.Pool {
			holder = 0
		} else if transfer.Account == t.Op.Sender {
			holder = 1
		}
		changes[2*holder+transfer.Token] = machine.Word(transfer.Change)
	}
	for i := range changes {
		s.add(`require(%s == wrappingAdd(held[%d], %v), "the tokens moved");`, balances[i], i, reference.Int(changes[i]))
	}
}
