package evmharness

import (
	"bytes"
	"cmp"
	"math/big"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/tracing"
	"github.com/ethereum/go-ethereum/core/vm"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Probe is told of each instruction of the pool before it runs. The top of the
// stack is its last element; the probe must neither change nor keep it.
type Probe func(pc int, stack []machine.Word)

// Trace makes the direct EVM report to probe, until it is called with nil. It
// makes the pool several times slower.
func (e *Engine) Trace(probe Probe) {
	if e.inspector = nil; probe != nil {
		// Immutables differ from pool to pool, so the code is known by its length.
		size := len(e.target.runtime.Bytes)
		e.inspector = &tracing.Hooks{
			OnOpcodeV2: func(pc uint64, _ byte, _, _ tracing.Gas, context tracing.OpContext, _ []byte, _ int, _ error) {
				if scope, ok := context.(*vm.ScopeContext); ok && len(scope.Contract.Code) == size {
					probe(int(pc), scope.Stack.Data())
				}
			},
		}
	}
	e.retrace()
}

func (d *direct) traceCalls(on bool) {
	d.calls.on = on
	d.retrace()
}

// retrace gives the EVM the hooks that are wanted now. With none it runs a faster loop.
func (d *direct) retrace() {
	if d.evm.Config.Tracer = d.inspector; !d.calls.on && d.frames == nil {
		return
	}
	inner := cmp.Or(d.inspector, new(tracing.Hooks))
	if d.frames != nil {
		d.evm.Config.Tracer = &tracing.Hooks{OnOpcodeV2: inner.OnOpcodeV2, OnEnter: d.frames.enter, OnExit: d.frames.exit}
		return
	}
	d.evm.Config.Tracer = &tracing.Hooks{
		OnOpcodeV2: inner.OnOpcodeV2,
		OnEnter: func(depth int, kind byte, from, to common.Address, input []byte, gas uint64, value *big.Int) {
			if d.calls.enter(depth, vm.OpCode(kind), from, to, input); inner.OnEnter != nil {
				inner.OnEnter(depth, kind, from, to, input, gas, value)
			}
		},
		OnExit: func(depth int, output []byte, gas uint64, err error, reverted bool) {
			if d.calls.exit(depth); inner.OnExit != nil {
				inner.OnExit(depth, output, gas, err, reverted)
			}
		},
	}
}

// callLog lists the calls that leave a pool, but not those made inside one of them.
type callLog struct {
	on   bool
	pool common.Address
	// glimpse, if set, reads the pool as each call begins.
	glimpse func() []machine.Record
	// depth is that of the call that is under way, or 0.
	depth int

	// callees is noted even when the log is off, and has only who was called.
	callees            []common.Address
	made               []machine.Call
	created, delegated []common.Address
	// asked is set if the pool has read something that Uniswap's does not.
	asked bool
}

var usualQuestions = [][]byte{machine.Selector("balanceOf(address)"), machine.Selector("owner()")}

// maxCalls bounds the log against a loop.
const maxCalls = 1 << 16

func (l *callLog) start(pool common.Address, glimpse func() []machine.Record) {
	*l = callLog{on: true, pool: pool, glimpse: glimpse, callees: l.callees[:0], made: l.made[:0], delegated: l.delegated[:0]}
}

// restart drops the calls so far, for a transaction that is run again.
func (l *callLog) restart() { l.made = l.made[:0] }

func (l *callLog) enter(depth int, kind vm.OpCode, from, to common.Address, input []byte) {
	switch {
	case !l.on || l.depth > 0 || from != l.pool || to == l.pool || len(l.made)+len(l.delegated) >= maxCalls:
		return
	case kind == vm.DELEGATECALL || kind == vm.CALLCODE:
		l.delegated = append(l.delegated, to)
		return
	}
	if l.depth = depth; kind == vm.STATICCALL {
		l.asked = l.asked || !slices.ContainsFunc(usualQuestions, func(selector []byte) bool { return bytes.HasPrefix(input, selector) })
		return
	}
	call := machine.Call{To: reference.Address(to)}
	if kind == vm.CREATE || kind == vm.CREATE2 {
		l.created, input = append(l.created, to), nil
	}
	if copy(call.Selector[:], input); len(input) >= 4+32 {
		call.First = machine.WordAt(input[4:], 0)
	}
	if l.glimpse != nil {
		call.Seen = l.glimpse()
	}
	l.made = append(l.made, call)
}

func (l *callLog) exit(depth int) {
	if depth == l.depth {
		l.depth = 0
	}
}
