package evmharness

import (
	"errors"
	"math/big"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/vm"

	"github.com/diffharness/diffharness/evmharness/internal/flat"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// frameLog builds the tree of a transaction's calls, without the static ones.
type frameLog struct {
	state *flat.State
	site  *machine.Site
	root  *machine.Frame
	open  []openFrame
	// static counts the frames that are open inside a static call, with that one.
	static int
	// sensed is set once code has run that can tell the gas price, the origin or the gas left.
	sensed bool
	// senses holds whether some code can, by its hash.
	senses map[common.Hash]bool
}

type openFrame struct {
	*machine.Frame
	writes int
	held   reference.Int
}

// record returns the log of the one call that run makes.
func (e *Engine) record(run func()) *frameLog {
	if e.senses == nil {
		e.senses = map[common.Hash]bool{}
	}
	log := &frameLog{state: e.state, site: e.Survey().Hook.Site, senses: e.senses}
	e.frames = log
	e.retrace()
	run()
	e.frames = nil
	e.retrace()
	return log
}

// canSense reports whether code has a way to read the gas price, the origin, or the gas left other than to pass it on.
func canSense(code []byte) bool {
	live := true
	for pc := 0; pc < len(code); pc++ {
		switch op := vm.OpCode(code[pc]); {
		case op.IsPush():
			pc += int(op - vm.PUSH0)
		case op == vm.JUMPDEST:
			live = true
		case slices.Contains([]vm.OpCode{vm.STOP, vm.JUMP, vm.RETURN, vm.REVERT, vm.INVALID}, op):
			live = false
		case op == vm.GAS && pc+1 < len(code) && slices.Contains([]vm.OpCode{vm.CALL, vm.STATICCALL, vm.DELEGATECALL}, vm.OpCode(code[pc+1])):
		case live && slices.Contains([]vm.OpCode{vm.GAS, vm.GASPRICE, vm.BASEFEE, vm.ORIGIN}, op):
			return true
		}
	}
	return false
}

func (l *frameLog) noteCode(kind vm.OpCode, account common.Address) {
	if l.sensed || reference.Address(account) == l.site.Manager() {
		return
	}
	hash := l.state.GetCodeHash(account)
	can, known := l.senses[hash]
	if !known {
		can = canSense(l.state.GetCode(account))
		l.senses[hash] = can
	}
	l.sensed = can || kind == vm.CREATE || kind == vm.CREATE2
}

// held returns the manager's balance of an account, if that is a token.
func (l *frameLog) held(account reference.Address) reference.Int {
	if !slices.Contains(l.site.Tokens(), account) {
		return reference.Int{}
	}
	balance := l.state.Peek(common.Address(account), balanceSlot(common.Address(l.site.Manager())))
	return reference.Int(machine.WordAt(balance[:], 0))
}

func (l *frameLog) enter(_ int, kind byte, from, to common.Address, input []byte, _ uint64, value *big.Int) {
	op := vm.OpCode(kind)
	if l.noteCode(op, to); op == vm.STATICCALL || l.static > 0 {
		l.static++
		return
	}
	f := &machine.Frame{From: reference.Address(from), To: reference.Address(to), Input: slices.Clone(input), Delegated: op == vm.DELEGATECALL || op == vm.CALLCODE}
	if value != nil {
		f.Value.SetFromBig(value)
	}
	if len(l.open) == 0 {
		l.root = f
	} else {
		outer := l.open[len(l.open)-1]
		outer.Inside = append(outer.Inside, f)
	}
	l.open = append(l.open, openFrame{f, l.state.Writes(), l.held(f.To)})
}

func (l *frameLog) exit(_ int, output []byte, gas uint64, err error, _ bool) {
	halted := err != nil && !errors.Is(err, vm.ErrExecutionReverted)
	// A call that runs out of gas tells its caller about the gas.
	if l.sensed = l.sensed || halted; l.static > 0 {
		l.static--
		return
	}
	f := l.open[len(l.open)-1]
	l.open = l.open[:len(l.open)-1]
	f.Output, f.Gas, f.Wrote, f.Paid = slices.Clone(output), gas, l.state.Writes() > f.writes, l.held(f.To).Sub(f.held)
	if halted {
		f.Status = machine.Halted
	} else if err != nil {
		f.Status = machine.Reverted
	}
}
