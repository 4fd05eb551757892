package evmharness

import (
	"math/big"
	"slices"

	"github.com/ethereum/go-ethereum/core/tracing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core"
	"github.com/ethereum/go-ethereum/core/vm"
	"github.com/ethereum/go-ethereum/params"
	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/evmharness/internal/flat"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// direct is one go-ethereum EVM, called again and again on a flat state.
type direct struct {
	state *flat.State
	evm   *vm.EVM
	rules params.Rules
	// epoch is the time of the first block.
	epoch uint64
	// calls, frames and inspector are what the EVM reports to; see retrace.
	calls     callLog
	frames    *frameLog
	inspector *tracing.Hooks
}

var noValue, oneWei = new(uint256.Int), uint256.NewInt(1)

// setupGas is for deployment, and viewGas for a getter.
const setupGas, viewGas = 300_000_000, 1_000_000

func newDirect() *direct { return directOn(flat.New(), defaultChainID) }

func directOn(state *flat.State, chainID uint64) *direct {
	d := &direct{state: state, epoch: epoch}
	block := vm.BlockContext{
		CanTransfer: func(db vm.StateDB, from common.Address, value *uint256.Int) bool {
			return value.IsZero() || core.CanTransfer(db, from, value)
		},
		Transfer: func(db vm.StateDB, from, to common.Address, value *uint256.Int, rules *params.Rules) {
			if from == d.calls.pool && to != from && len(d.calls.callees) < maxCalls {
				d.calls.callees = append(d.calls.callees, to)
			}
			if !value.IsZero() {
				core.Transfer(db, from, to, value, rules)
			}
		},
		GetHash:     func(uint64) common.Hash { return common.Hash{} },
		GasLimit:    blockGas,
		BlockNumber: big.NewInt(1),
		Time:        epoch,
		Difficulty:  new(big.Int),
		BaseFee:     new(big.Int),
		BlobBaseFee: new(big.Int),
		Random:      new(common.Hash),
	}
	evm := vm.NewEVM(block, state, rules(true, chainID), vm.Config{EnablePreimageRecording: true})
	evm.SetTxContext(vm.TxContext{Origin: signer, GasPrice: uint256.NewInt(gasPrice)})
	d.evm, d.rules = evm, evm.ChainConfig().Rules(block.BlockNumber, true, block.Time)
	state.KeepWarm(append(slices.Clone(vm.ActivePrecompiles(d.rules)), block.Coinbase)...)
	state.SetBalance(signer, new(uint256.Int).Lsh(oneWei, 200))
	return d
}

// execute does around the call what a chain does: it charges the signer for the gas, and pays the block's producer.
func (d *direct) execute(tx transaction) (receipt, error) {
	value := noValue
	if tx.withValue {
		value = oneWei
	}
	intrinsic, err := core.IntrinsicGas(tx.data, nil, nil, signer, &tx.to, value, d.rules)
	if err != nil {
		return receipt{}, err
	}
	floor, err := core.FloorDataGas(d.rules, signer, &tx.to, value, tx.data, nil)
	if err != nil {
		return receipt{}, err
	}
	cost := func(gas uint64) *uint256.Int { return uint256.NewInt(gas * gasPrice) }

	d.setTime(tx.time)
	if tx.setting != nil {
		defer d.enter(tx.setting)()
	}
	d.state.Begin(signer, tx.to)
	defer d.state.End()
	d.state.SetNonce(signer, d.state.GetNonce(signer)+1, tracing.NonceChangeEoACall)
	d.state.SubBalance(signer, cost(tx.gas), tracing.BalanceDecreaseGasBuy)
	output, left, failure := d.evm.Call(signer, tx.to, tx.data, vm.NewGasBudget(tx.gas-min(intrinsic, tx.gas), 0), value)

	used := tx.gas - left.ExecutionGas
	charged := max(used-min(d.state.GetRefund(), used/params.RefundQuotientEIP3529), floor)
	d.state.AddBalance(signer, cost(tx.gas-min(charged, tx.gas)), tracing.BalanceIncreaseGasReturn)
	d.state.AddBalance(d.evm.Context.Coinbase, cost(charged), tracing.BalanceIncreaseRewardTransactionFee)
	return receipt{machine.Reply{Status: status(failure != nil, charged, tx.gas), Output: output}, d.state.Logs(), charged}, nil
}

// setTime moves to a moment, and to its block.
func (d *direct) setTime(time uint64) {
	d.evm.Context.Time = time
	d.evm.Context.BlockNumber.SetUint64(1 + (time-d.epoch)/machine.BlockTime)
}

// enter takes the origin, block and chain of a setting, and returns what undoes that.
func (d *direct) enter(s *reference.Setting) (leave func()) {
	origin, block, chain := &d.evm.Origin, &d.evm.Context.BlockNumber, &d.evm.ChainConfig().ChainID
	usualBlock, usualChain := *block, *chain
	if s.Origin != (reference.Address{}) {
		*origin = common.Address(s.Origin)
	}
	if !s.Block.IsZero() {
		*block = s.Block.ToBig()
	}
	if !s.ChainID.IsZero() {
		*chain = s.ChainID.ToBig()
	}
	return func() { *origin, *block, *chain = signer, usualBlock, usualChain }
}

// call makes a call of the set-up, from any account.
func (d *direct) call(from, to common.Address, data []byte) machine.Reply {
	d.state.Begin()
	defer d.state.End()
	output, left, failure := d.evm.Call(from, to, data, vm.NewGasBudget(setupGas, 0), noValue)
	return machine.Reply{Status: status(failure != nil, setupGas-left.ExecutionGas, setupGas), Output: output}
}

func (d *direct) view(to common.Address, data []byte) machine.Reply {
	return view(d.evm, signer, to, data)
}

func view(evm *vm.EVM, from, to common.Address, data []byte) machine.Reply {
	output, left, failure := evm.StaticCall(from, to, data, vm.NewGasBudget(viewGas, 0))
	return machine.Reply{Status: status(failure != nil, viewGas-left.ExecutionGas, viewGas), Output: output}
}

// construct runs creation code in place and installs what it returns. Unlike
// CREATE, that has no limit on the size of the code.
func (d *direct) construct(from, at common.Address, creation flat.Code) machine.Reply {
	d.state.Install(at, creation)
	d.state.SetNonce(at, 1, 0)
	reply := d.call(from, at, nil)
	d.state.Install(at, flat.NewCode(reply.Output))
	return reply
}
