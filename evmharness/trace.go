package evmharness

import (
	"github.com/ethereum/go-ethereum/core/tracing"
	"github.com/ethereum/go-ethereum/core/vm"

	"github.com/diffharness/diffharness/internal/machine"
)

// Probe is told of each instruction of the pool before it runs. The top of the
// stack is its last element; the probe must neither change nor keep it.
type Probe func(pc int, stack []machine.Word)

// Trace makes the direct EVM report to probe, until it is called with nil. It
// makes the pool several times slower.
func (e *Engine) Trace(probe Probe) {
	if probe == nil {
		e.evm.Config.Tracer = nil
		return
	}
	code := e.state.GetCode(e.pool)
	e.evm.Config.Tracer = &tracing.Hooks{
		OnOpcodeV2: func(pc uint64, _ byte, _, _ tracing.Gas, context tracing.OpContext, _ []byte, _ int, _ error) {
			if scope, ok := context.(*vm.ScopeContext); ok && &scope.Contract.Code[0] == &code[0] {
				probe(int(pc), scope.Stack.Data())
			}
		},
	}
}
