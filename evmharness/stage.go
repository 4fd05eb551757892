package evmharness

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/vm"
	"github.com/ethereum/go-ethereum/core/vm/program"

	"github.com/diffharness/diffharness/evmharness/internal/flat"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// stage is the world as one op needs it.
type stage struct {
	executor executor
	// to is the account that the op calls as the pool.
	to common.Address
	// undo is what has to be put back after the op.
	undo []func()
}

func (s *stage) strike() {
	for _, undo := range slices.Backward(s.undo) {
		undo()
	}
}

// stage prepares for an op. The caller must strike it, even after an error.
// An op that needs more than a chain lets a signer choose runs on the direct EVM.
func (e *Engine) stage(op *reference.Op) (s stage, err error) {
	s = stage{executor: e.executor, to: e.pool}
	if err = e.admit(op, &s); err == nil && op.Setting != nil {
		err = e.arrange(op, &s)
	}
	if op.Setting != nil || len(s.undo) > 0 {
		e.chain.stop()
		s.executor = e.direct
		s.undo = append(s.undo, e.chain.stop)
	}
	return s, err
}

// admit gives the op's sender the code with which to call the pool. A contract
// that the pool trusts has it in place of its own, for this op.
func (e *Engine) admit(op *reference.Op, s *stage) error {
	sender := common.Address(op.Sender)
	switch {
	case common.Address(op.Recipient) == e.pool && op.Kind != reference.Mint && !op.ToPool():
		return fmt.Errorf("%w: the recipient %v is the pool itself", reference.ErrInvalidOp, op.Recipient)
	case e.state.GetCodeHash(sender) == accountCode.Hash:
	case sender == e.pool || sender == e.factory || sender == signer || slices.Contains(vm.ActivePrecompiles(e.rules), sender):
		return fmt.Errorf("%w: the sender %v is a precompile or one of the harness's own accounts", reference.ErrInvalidOp, op.Sender)
	case e.state.GetCodeSize(sender) > 0:
		e.lend(s, sender, accountCode)
	default:
		e.state.Install(sender, accountCode)
		e.chain.stop()
	}
	return nil
}

// IsContract reports whether an account is there for another job than to call the pool. It is not for other programs.
func (e *Engine) IsContract(account reference.Address) bool {
	address := common.Address(account)
	return e.state.GetCodeSize(address) > 0 && e.state.GetCodeHash(address) != e.caller.Hash ||
		address == signer || address == e.factory || slices.Contains(e.tokens[:], account)
}

// lend gives an account code for one op.
func (e *Engine) lend(s *stage, address common.Address, code flat.Code) {
	own := e.state.Install(address, code)
	s.undo = append(s.undo, func() { e.state.Install(address, own) })
}

func (e *Engine) arrange(op *reference.Op, s *stage) error {
	setting := op.Setting
	if owner := e.Survey().Owner; setting.Owner != (reference.Address{}) {
		for _, at := range e.target.owners {
			usual := e.state.Peek(at.Address, at.Slot)
			e.state.SetState(at.Address, at.Slot, common.Hash(bytes.Replace(usual[:], owner[:], setting.Owner[:], 1)))
			s.undo = append(s.undo, func() { e.state.SetState(at.Address, at.Slot, usual) })
		}
	}
	if setting.Fee != nil && !e.charges(op, *setting.Fee) {
		if e.lend(s, e.pool, e.retune(*setting.Fee)); !e.charges(op, *setting.Fee) {
			return fmt.Errorf("%w: the pool's fee is not %d, and its code cannot be built with that", reference.ErrInvalidOp, *setting.Fee)
		}
	}
	if setting.Twin {
		e.state.Push()
		s.to, s.undo = e.makeTwin(), append(s.undo, e.state.Pop)
	}
	return nil
}

// Charges returns what the pool's fee() tells an op's sender.
func (e *Engine) Charges(op *reference.Op) (uint32, error) {
	if op.Setting != nil {
		defer e.enter(op.Setting)()
	}
	key := machine.Key{Getter: machine.Fee}
	reply := view(e.evm, common.Address(op.Sender), e.pool, key.AppendCall(nil))
	if reply.Status != machine.Returned {
		return 0, errors.New(e.Survey().Describe(&reply))
	}
	record, err := e.Survey().Decode(key, reply.Output)
	if err == nil && !record[0].LtUint64(reference.FeeScale) {
		return 0, errors.New(record[0].Dec())
	}
	return uint32(record[0][0]), err
}

func (e *Engine) charges(op *reference.Op, fee uint32) bool {
	charged, err := e.Charges(op)
	return err == nil && charged == fee
}

// retune returns the code that the pool's constructor gives for another fee.
func (e *Engine) retune(fee uint32) flat.Code {
	if _, known := e.retuned[fee]; !known {
		spacing, _ := e.word(e.pool, encode("tickSpacing()"))
		e.state.Push()
		e.constructAlone(reference.Config{Fee: fee, TickSpacing: int32(spacing[0])})
		e.retuned = map[uint32]flat.Code{fee: flat.NewCode(e.state.GetCode(e.pool))}
		e.state.Pop()
	}
	return e.retuned[fee]
}

// setShares writes the protocol's share to storage.
func (e *Engine) setShares(shares [2]uint32) error {
	key := machine.Key{Getter: machine.Slot0}
	shape, slots := e.locate(key)
	if shape == nil || e.Survey().Lacks(machine.Slot0, machine.SharesField) {
		return fmt.Errorf("%w: the pool has no known place for a protocol fee", reference.ErrInvalidOp)
	}
	record := e.decode(shape, slots)
	record[machine.SharesField] = machine.Uint(e.Survey().Profile.PackShares(shares))
	e.encode(shape, slots, &record)
	e.chain.stop()
	return nil
}

// makeTwin returns an account that has the pool's storage and balances, and delegates every call to it.
func (e *Engine) makeTwin() common.Address {
	twin := common.Address{0: 0x90, 19: 0x02}
	p := program.New().Op(vm.CALLDATASIZE, vm.PUSH0, vm.PUSH0, vm.CALLDATACOPY, vm.PUSH0, vm.PUSH0, vm.CALLDATASIZE, vm.PUSH0)
	p.Push(e.pool).Op(vm.GAS, vm.DELEGATECALL)
	p.Push(p.Size()+6).Op(vm.JUMPI, vm.PUSH0, vm.PUSH0, vm.REVERT, vm.JUMPDEST)
	e.state.Install(twin, flat.NewCode(p.Bytes()))
	for slot, value := range e.state.Storage(e.pool) {
		e.state.SetState(twin, slot, value)
	}
	for _, token := range e.tokens {
		e.state.SetState(common.Address(token), balanceSlot(twin), e.state.Peek(common.Address(token), e.poolBalance))
	}
	return twin
}

// glimpse returns what reads some records in the middle of a transaction, and leaves no trace in it.
func (e *Engine) glimpse(keys []machine.Key) func() []machine.Record {
	if len(keys) == 0 {
		return nil
	}
	return func() (seen []machine.Record) {
		evm := vm.NewEVM(e.evm.Context, e.state, e.evm.ChainConfig(), vm.Config{EnablePreimageRecording: true})
		evm.SetTxContext(e.evm.TxContext)
		defer e.state.RevertToSnapshot(e.state.Snapshot())
		for _, key := range keys {
			record, _ := e.Survey().Decode(key, view(evm, signer, e.pool, key.AppendCall(nil)).Output) // A failure shows as zeros.
			seen = append(seen, record)
		}
		return seen
	}
}
