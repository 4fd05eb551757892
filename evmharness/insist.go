package evmharness

import (
	"cmp"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/tracing"
	"github.com/ethereum/go-ethereum/core/vm"
	"github.com/ethereum/go-ethereum/core/vm/program"

	"github.com/diffharness/diffharness/evmharness/internal/flat"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// inspection is what was seen of some calls, to learn why they fail.
type inspection struct {
	// absent is the addresses that were called, or asked for their code, and have none.
	absent []common.Address
	// compared is the pairs of addresses that were held against each other.
	compared [][2]common.Address
	// lookups is the empty entries of mappings that were read, by their keys.
	lookups map[common.Hash]flat.Location
	// delegates is the code that each account has run as its own.
	delegates [][2]common.Address
	// open is the calls under way, and failed the innermost of those that failed last.
	open   []string
	failed string
}

// inspect calls run, and watches each instruction of it.
func (w *world) inspect(run func()) *inspection {
	in := &inspection{lookups: map[common.Hash]flat.Location{}}
	miss := func(address common.Address) {
		if w.state.GetCodeSize(address) == 0 && address != signer && !slices.Contains(vm.ActivePrecompiles(w.rules), address) {
			in.absent = append(in.absent, address)
		}
	}
	passedOn := false
	w.inspector = &tracing.Hooks{
		OnEnter: func(_ int, kind byte, from, to common.Address, input []byte, _ uint64, _ *big.Int) {
			what := fmt.Sprintf("the call of %s at %v", w.target.dialect().FunctionName(input), reference.Address(to))
			switch vm.OpCode(kind) {
			case vm.CREATE, vm.CREATE2:
				what = "the creation of " + reference.Address(to).String()
			case vm.DELEGATECALL:
				in.delegates = append(in.delegates, [2]common.Address{from, to})
			default:
				miss(to)
			}
			in.open, passedOn = append(in.open, what), false
		},
		OnExit: func(depth int, output []byte, _ uint64, err error, _ bool) {
			what := in.open[len(in.open)-1]
			if in.open = in.open[:len(in.open)-1]; err != nil && depth > 0 && !passedOn {
				how := err.Error()
				if errors.Is(err, vm.ErrExecutionReverted) || strings.Contains(how, vm.ErrExecutionReverted.Error()) {
					how = w.target.dialect().Describe(&machine.Reply{Status: machine.Reverted, Output: output})
				}
				in.failed = what + " failed first: " + how
			}
			passedOn = err != nil
		},
		OnOpcodeV2: func(_ uint64, op byte, _, _ tracing.Gas, context tracing.OpContext, _ []byte, _ int, _ error) {
			stack := context.StackData()
			switch top := len(stack) - 1; vm.OpCode(op) {
			case vm.EXTCODESIZE:
				if top >= 0 {
					miss(stack[top].Bytes20())
				}
			case vm.SLOAD:
				hashed := w.state.Preimages()
				if last := len(hashed) - 1; top >= 0 && last >= 0 && hashed[last].Hash == stack[top].Bytes32() && w.state.Peek(context.Address(), hashed[last].Hash) == (common.Hash{}) {
					in.lookups[hashed[last].Words[0]] = flat.Location{Address: context.Address(), Slot: hashed[last].Hash}
				}
			case vm.EQ, vm.SUB, vm.XOR:
				if top > 0 && max(stack[top].BitLen(), stack[top-1].BitLen()) > 96 && max(stack[top].BitLen(), stack[top-1].BitLen()) <= 160 {
					in.compared = append(in.compared, [2]common.Address{stack[top].Bytes20(), stack[top-1].Bytes20()})
				}
			}
		},
	}
	w.retrace()
	run()
	w.inspector = nil
	w.retrace()
	return in
}

// comparedWith returns the other addresses that one was held against.
func (in *inspection) comparedWith(address common.Address) (others []common.Address) {
	for _, pair := range in.compared {
		if i := slices.Index(pair[:], address); i >= 0 && pair[0] != pair[1] && !slices.Contains(others, pair[1-i]) {
			others = append(others, pair[1-i])
		}
	}
	return others
}

// A stand-in answers any call with some words, each of which is 0; or 1, for a caller who needs a yes.
var standInCodes = func() (codes [2]flat.Code) {
	const words = 8
	for answer := range codes {
		p := program.New()
		for i := range words * answer {
			p.Push(answer).Push(32 * i).Op(vm.MSTORE)
		}
		codes[answer] = flat.NewCode(p.Return(0, 32*words).Bytes())
	}
	return codes
}()

// furnish installs the target's stand-ins, and puts its callers on the lists that they must be on.
func (w *world) furnish() {
	for address, code := range w.target.standIns {
		if w.state.GetCodeSize(address) == 0 || w.state.GetCodeHash(address) == standInCodes[0].Hash {
			w.state.Install(address, code)
		}
	}
	for _, at := range w.target.listings {
		w.state.SetState(cmp.Or(at.Address, w.pool), at.Slot, common.Hash{31: 1})
	}
}

// maxTries bounds the search for what a call needs.
const maxTries = 64

// insist makes a call until it succeeds: with a stand-in at each address that it
// misses, with its caller on the list that it looks it up in, and from each account
// that it holds its caller against. It returns the caller that served. The target
// keeps the stand-ins and the listings; a failure leaves nothing behind.
func (w *world) insist(what string, from common.Address, call func(from common.Address) machine.Reply) (common.Address, error) {
	tries, standIns := 0, w.target.standIns
	var failure error
	var search func(caller common.Address) (common.Address, bool)
	search = func(caller common.Address) (common.Address, bool) {
		if tries++; tries > maxTries {
			return caller, false
		}
		var reply machine.Reply
		w.state.Push()
		w.furnish()
		seen := w.inspect(func() { reply = call(caller) })
		if reply.Status == machine.Returned {
			w.state.Keep()
			return caller, true
		}
		w.state.Pop()
		if failure == nil || len(seen.absent) == 0 && caller == from && seen.failed != "" {
			failure = errors.New(strings.TrimSuffix(what+" failed: "+w.target.dialect().Describe(&reply)+"; "+seen.failed, "; "))
		}
		if n := len(seen.absent); n > 0 && standIns[seen.absent[n-1]].Bytes == nil {
			for _, code := range standInCodes {
				standIns[seen.absent[n-1]] = code
				if served, ok := search(caller); ok {
					return served, true
				}
			}
			delete(standIns, seen.absent[n-1])
		}
		if caller != from {
			return caller, false
		}
		if entry, ok := seen.lookups[common.BytesToHash(caller[:])]; ok {
			if entry.Address == w.pool {
				entry.Address = common.Address{}
			}
			w.target.listings = append(w.target.listings, entry)
			if served, ok := search(caller); ok {
				return served, true
			}
			w.target.listings = w.target.listings[:len(w.target.listings)-1]
		}
		for _, other := range seen.comparedWith(caller) {
			if served, ok := search(other); ok {
				return served, true
			}
		}
		return caller, false
	}
	if served, ok := search(from); ok {
		return served, nil
	}
	return from, failure
}
