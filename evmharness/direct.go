package evmharness

import (
	"math/big"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core"
	"github.com/ethereum/go-ethereum/core/vm"
	"github.com/ethereum/go-ethereum/params"
	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/evmharness/internal/flat"
	"github.com/diffharness/diffharness/internal/machine"
)

// direct is one go-ethereum EVM, called again and again on a flat state.
type direct struct {
	state *flat.State
	evm   *vm.EVM
	rules params.Rules
}

var noValue, oneWei = new(uint256.Int), uint256.NewInt(1)

// setupGas is for deployment, and viewGas for a getter.
const setupGas, viewGas = 300_000_000, 1_000_000

func newDirect() *direct {
	block := vm.BlockContext{
		CanTransfer: func(vm.StateDB, common.Address, *uint256.Int) bool { return true },
		Transfer:    func(vm.StateDB, common.Address, common.Address, *uint256.Int, *params.Rules) {},
		GetHash:     func(uint64) common.Hash { return common.Hash{} },
		GasLimit:    blockGas,
		BlockNumber: big.NewInt(1),
		Time:        epoch,
		Difficulty:  new(big.Int),
		BaseFee:     new(big.Int),
		BlobBaseFee: new(big.Int),
		Random:      new(common.Hash),
	}
	state := flat.New()
	evm := vm.NewEVM(block, state, rules(true), vm.Config{})
	evm.SetTxContext(vm.TxContext{Origin: signer, GasPrice: noValue})
	return &direct{state, evm, evm.ChainConfig().Rules(block.BlockNumber, true, block.Time)}
}

func (d *direct) execute(tx transaction) (receipt, error) {
	value := noValue
	if tx.withValue {
		value = oneWei
	}
	d.evm.Context.Time = tx.time
	d.state.Begin(signer, tx.to)
	output, left, failure := d.evm.Call(signer, tx.to, tx.data, vm.NewGasBudget(tx.gas, 0), value)

	used := tx.gas - left.ExecutionGas
	intrinsic, err := core.IntrinsicGas(tx.data, nil, nil, signer, &tx.to, value, d.rules)
	if err != nil {
		return receipt{}, err
	}
	floor, err := core.FloorDataGas(d.rules, signer, &tx.to, value, tx.data, nil)
	charged := intrinsic + used
	charged -= min(d.state.GetRefund(), charged/params.RefundQuotientEIP3529)
	return receipt{machine.Reply{Status: status(failure != nil, used, tx.gas), Output: output}, d.state.Logs(), max(charged, floor)}, err
}

// call makes a call of the set-up, from any account.
func (d *direct) call(from, to common.Address, data []byte) machine.Reply {
	d.state.Begin()
	output, left, failure := d.evm.Call(from, to, data, vm.NewGasBudget(setupGas, 0), noValue)
	return machine.Reply{Status: status(failure != nil, setupGas-left.ExecutionGas, setupGas), Output: output}
}

func (d *direct) view(to common.Address, data []byte) machine.Reply {
	output, left, failure := d.evm.StaticCall(signer, to, data, vm.NewGasBudget(viewGas, 0))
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
