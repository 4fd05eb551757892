package evmharness

import (
	"fmt"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/vm"
	"github.com/ethereum/go-ethereum/core/vm/program"
	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/evmharness/internal/flat"
	"github.com/diffharness/diffharness/internal/machine"
)

// returning ends a program by returning the word on its stack, and the gas that is left.
func returning(p *program.Program) []byte {
	return p.Push(0).Op(vm.MSTORE, vm.GAS).Push(32).Op(vm.MSTORE).Return(0, 64).Bytes()
}

func TestBothExecutorsAgreeOnWhatAContractCanSee(t *testing.T) {
	stranger := common.Address{0x57}
	create := func(p *program.Program, code []byte) *program.Program {
		return p.Mstore(code, 0).Push(len(code)).Push(0).Op(vm.CALLVALUE, vm.CREATE)
	}
	programs := map[string]*program.Program{
		"transient storage":     program.New().Push(0).Op(vm.TLOAD).Tstore(0, 7),
		"the gas price":         program.New().Op(vm.GASPRICE, vm.BASEFEE, vm.ADD),
		"the chain":             program.New().Op(vm.CHAINID),
		"its own ether":         program.New().Op(vm.SELFBALANCE),
		"ether sent on":         program.New().Call(nil, stranger, 1, 0, 0, 0, 0).Push(stranger).Op(vm.EXTCODEHASH, vm.ADD),
		"ether that it lacks":   program.New().Call(nil, stranger, 1000, 0, 0, 0, 0),
		"a new contract":        create(program.New(), program.New().Sstore(1, 2).Return(0, 1).Bytes()).Op(vm.DUP1, vm.EXTCODEHASH, vm.ADD),
		"one that is destroyed": create(program.New(), program.New().Sstore(1, 2).Selfdestruct(stranger).Bytes()).Op(vm.EXTCODEHASH),
		"a refund":              program.New().Sstore(1, 2).Sstore(1, 0).Push(0),
	}
	for _, precompile := range []int{1, 2, 3, 4, 5, 6, 0x100} {
		programs[fmt.Sprint("precompile ", precompile)] = program.New().StaticCall(nil, precompile, 0, 32, 0, 32).Push(0).Op(vm.MLOAD, vm.ADD)
	}
	for _, query := range []vm.OpCode{vm.EXTCODEHASH, vm.EXTCODESIZE, vm.BALANCE} {
		for _, account := range []vm.OpCode{vm.ORIGIN, vm.COINBASE, vm.ADDRESS, vm.CODESIZE} {
			programs[query.String()+" of "+account.String()] = program.New().Op(account, query)
		}
	}

	direct, mirror, at := newDirect(), newDirect(), map[string]common.Address{}
	for name, p := range programs {
		at[name] = common.BytesToAddress([]byte(name))
		code := flat.NewCode(returning(p))
		direct.state.Install(at[name], code)
		mirror.state.Install(at[name], code)
	}
	simulated := chain{mirror: mirror.state, twin: mirror}
	defer simulated.stop()
	for round := range 2 {
		for name, address := range at {
			tx := transaction{to: address, data: []byte{1}, withValue: round == 1, gas: baseGas, time: epoch}
			want, err := simulated.execute(tx)
			require.NoError(t, err)
			got, err := direct.execute(tx)
			require.NoError(t, err)
			require.Equal(t, machine.Returned, want.Status, name)
			require.Equal(t, want.Reply, got.Reply, name)
			require.Equal(t, want.gas, got.gas, name)
			require.Equal(t, mirror.state.Alloc(), direct.state.Alloc(), name)
		}
	}
}

func TestAGetterDoesNotSeeTheLastTransactionsTransientStorage(t *testing.T) {
	d, at := newDirect(), common.Address{0x75}
	d.state.Install(at, flat.NewCode(program.New().Tstore(0, 7).Bytes()))
	_, err := d.execute(transaction{to: at, gas: baseGas, time: epoch})
	require.NoError(t, err)
	d.state.Install(at, flat.NewCode(returning(program.New().Push(0).Op(vm.TLOAD))))
	require.Equal(t, machine.Word{}, machine.WordAt(d.view(at, nil).Output, 0))
}
