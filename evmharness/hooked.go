package evmharness

import (
	"bytes"
	"cmp"
	"fmt"
	"math/big"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/params"
	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// hookGas is what a hook may use on top of an op's own gas. Together they are about what a transaction can have.
const hookGas = 12_000_000

// hooked is a manager with a hook under test. It runs on the direct EVM alone, since a
// hook sees the time and the block, which the simulated backend cannot hold still.
type hooked struct{ *manager }

func (h hooked) send(op *reference.Op, work machine.Work, out *machine.Outcome) (err error) {
	for action := range op.Each(nil) {
		if action.Hook != nil && h.Site.IsHook(action.KeyIn(h.home).Hooks) {
			return fmt.Errorf("%w: %v: it has a scripted reply, but the pool's hook answers for itself", reference.ErrInvalidOp, action.Kind)
		}
	}
	tx, err := h.transaction(op, work)
	if err != nil {
		return err
	}
	tx.gas += hookGas
	h.state.Begin() // That keeps the undo log short.
	h.state.Push()
	log := h.record(func() { err = h.run(tx, out) })
	// Code that cannot tell its circumstances does the same in any, and needs no quote.
	quoted := log.sensed && out.Status != machine.Halted && (op.Kind == reference.Swap || op.Kind == reference.ModifyLiquidity || op.Kind == reference.Unlock)
	var quote *machine.Quote
	if quoted && err == nil {
		h.state.Pop()
		quote, *out, h.writes = h.quote(tx, out.Reply, out.Gas), machine.Outcome{}, h.writes[:0]
		h.state.Push()
		err = h.run(tx, out)
	}
	if err != nil {
		h.state.Pop()
		return err
	}
	h.writes, h.laterWrites = h.writes[:0], nil // The manager is Uniswap's, and its allowances are storage that no record covers.
	out.Hook = h.ReadTrace(h.home, op, log.root)
	out.Hook.Quoted, out.Hook.Quote, out.Hook.Transfers, out.Hook.Changed = quoted, quote, slices.Clone(out.Transfers), len(h.changes) > 0
	out.Transfers = slices.DeleteFunc(out.Transfers, func(t machine.Transfer) bool { return !t.Pool })
	// Allowances are the hook's own business.
	out.Logs = slices.DeleteFunc(out.Logs, func(log machine.Log) bool { return slices.Contains(allowanceEvents, log.Topics[0]) })
	if op.Kind == reference.Call && out.Hook.Unknown != nil {
		h.state.Pop() // Its arguments were no currency, and the reference cannot follow it.
		*out = machine.Outcome{Reply: machine.Reply{Status: machine.Reverted}, Hook: &machine.Hooked{Op: *op, Called: out.Hook.Called}}
		return nil
	}
	h.state.Keep()
	return nil
}

var allowanceEvents = []machine.Word{machine.Topic("Approval(address,address,uint256,uint256)"), machine.Topic("OperatorSet(address,address,bool)")}

// quote runs a transaction again: as a node's eth_call does, as in a dear block, and with little gas. If a reply
// is not the usual one, it finds the one thing that this depends on. It leaves the state as it is.
func (h hooked) quote(tx transaction, usual machine.Reply, used uint64) *machine.Quote {
	// A wallet gives an op a little more than it needs; which is more than it is charged, by a refund that may be a fifth.
	free, dear, plenty, tight, tighter := new(uint64), new(uint64(500*params.GWei)), new(4*tx.gas), new(2*used+100_000), new(used+used/3)
	nobody, sender := new(reference.Address), new(reference.Address(tx.to))
	differs := func(factor string, c machine.Circumstances) *machine.Quote {
		reply := h.try(tx, c)
		// An op may fail for too little gas; it must not do something else.
		if reply.Status == usual.Status && (reply.Status != machine.Returned || bytes.Equal(reply.Output, usual.Output)) || (c.Gas == tight || c.Gas == tighter) && reply.Status != machine.Returned {
			return nil
		}
		return &machine.Quote{Circumstances: c, Factor: factor, Reply: reply}
	}
	const all = "the gas price, the origin and the gas left together"
	together := differs(all, machine.Circumstances{GasPrice: free, Origin: nobody, Gas: plenty})
	if together == nil {
		if together = differs(all, machine.Circumstances{GasPrice: dear, Origin: sender}); together == nil {
			return cmp.Or(differs("the gas left", machine.Circumstances{Gas: tight}), differs("the gas left", machine.Circumstances{Gas: tighter}))
		}
	}
	return cmp.Or(
		differs("the gas price", machine.Circumstances{GasPrice: together.GasPrice}),
		differs("the origin", machine.Circumstances{Origin: together.Origin}),
		differs("the gas left", machine.Circumstances{Gas: together.Gas}),
		together,
	)
}

// try returns a transaction's reply in some circumstances, and takes it back.
func (h hooked) try(tx transaction, c machine.Circumstances) machine.Reply {
	evm, inspector := h.evm, h.inspector
	context, baseFee := evm.TxContext, evm.Context.BaseFee
	h.state.Push()
	h.inspector = nil
	h.retrace()
	defer func() {
		evm.TxContext, evm.Context.BaseFee, h.inspector = context, baseFee, inspector
		h.retrace()
		h.state.Pop()
	}()
	if c.GasPrice != nil {
		evm.GasPrice, evm.Context.BaseFee = uint256.NewInt(*c.GasPrice), new(big.Int).SetUint64(*c.GasPrice/2)
	}
	if c.Origin != nil {
		evm.Origin = common.Address(*c.Origin)
	}
	if c.Gas != nil {
		tx.gas = *c.Gas
	}
	r, _ := h.execute(tx) // If it cannot be sent, the op itself reports that.
	if r.Status == machine.Returned {
		r.Output = appendReturned(nil, tx.to, r.logs)
	}
	return r.Reply
}
