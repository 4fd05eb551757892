package evmharness

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/core/vm"

	"github.com/diffharness/diffharness/evmharness/internal/flat"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/family"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/origin"
	"github.com/diffharness/diffharness/reference"
)

// surveyHook puts a hook beside the manager, and learns its ways.
func (t *Target) surveyHook(given *origin.Hook) (err error) {
	h := &machine.Hook{Name: given.Name, Offered: given.Pools}
	t.survey.Hook = h
	if given.Address == (reference.Address{}) {
		err = t.constructHook(given, h)
	} else {
		err = t.adoptHook(given, h)
	}
	if err != nil {
		return err
	}
	h.HookData, t.survey.Family = given.Data, machine.V4{Site: h.Site}
	w, err := t.deploy(reference.Config{})
	if err != nil {
		return err
	}
	address := common.Address(h.Hook)
	h.Declared, t.runtime = w.permissions(address), flat.NewCode(w.state.GetCode(address))
	t.survey.Code, t.hash = [][]byte{t.runtime.Bytes}, t.runtime.Hash
	if err := t.offerPools(h); err != nil {
		return err
	}
	return t.tryCallbacks(h)
}

// constructHook finds the address at which a hook's constructor is to run. None is mined: only its low bits matter.
func (t *Target) constructHook(given *origin.Hook, h *machine.Hook) error {
	contract, a := t.pool.Origin.Contract, t.newAssembly()
	creation, err := a.link(contract.Creation)
	if err != nil {
		return err
	}
	if t.hookCreation = flat.NewCode(append(creation, given.Arguments...)); len(a.deployed) > 0 {
		t.base = newBase(a.allocation())
	}
	bits, from := given.Bits, "--hook-bits"
	if bits == nil {
		runtime, _ := a.link(contract.Runtime) // It has no library that the creation code lacks.
		a.state.Install(defaultPool, flat.NewCode(runtime))
		if bits, from = a.permissions(defaultPool), "getHookPermissions"; bits == nil {
			return errors.New("it has no getHookPermissions() that answers before it is constructed: name its callbacks with --hook-bits, such as beforeSwap,afterSwap")
		}
	}
	h.Site = machine.NewSite(machine.Manager, given.Tokens)
	h.Hook = reference.Address{0: 0x40, 1: 0x0c, 18: byte(*bits >> 8), 19: byte(*bits)}
	h.Deployed = fmt.Sprintf("by its constructor (%s), with the bits of %s", given.Given, from)
	return nil
}

// adoptHook finds the manager that a hook in a state expects.
func (t *Target) adoptHook(given *origin.Hook, h *machine.Hook) error {
	t.base = newBase(t.pool.Origin.State)
	w, address := t.newWorld(), common.Address(given.Address)
	code := w.state.GetCode(address)
	if len(code) == 0 {
		return fmt.Errorf("there is no code at %v", given.Address)
	}
	var candidates []machine.Word
	for _, getter := range []string{"poolManager()", "manager()", "POOL_MANAGER()"} {
		if word, ok := w.word(address, encode(getter)); ok {
			candidates = append(candidates, word)
		}
	}
	// Immutables are pushed whole.
	for at := range max(len(code)-32, 0) {
		if word := machine.WordAt(code[at+1:], 0); vm.OpCode(code[at]) == vm.PUSH32 && word.BitLen() <= 160 && word.BitLen() > 32 {
			candidates = append(candidates, word)
		}
	}
	for slot := range 8 {
		candidates = append(candidates, machine.WordAt(w.state.Peek(address, common.Hash{31: byte(slot)}).Bytes(), 0))
	}
	for _, word := range append(candidates, machine.Addr(machine.Manager)) {
		if profile, _ := family.Identify(w.state.GetCode(word.Bytes20())); profile == reference.UniswapV4 {
			h.Site = machine.NewSite(word.Bytes20(), given.Tokens)
			h.Hook = given.Address
			h.Deployed = fmt.Sprintf("as it is found, beside a new manager in place of the one at %v", h.Manager())
			return nil
		}
	}
	return fmt.Errorf("%v names no v4 manager, in poolManager(), its code or its first slots", given.Address)
}

// deployHook runs the hook's constructor, unless the hook is in the base.
func (w *world) deployHook(at reference.Address) error {
	w.epoch = machine.HookEpoch
	if w.setTime(w.epoch + fixtures.DefaultTime); w.target.hookCreation.Bytes == nil {
		return nil
	}
	reply := w.construct(common.Address(fixtures.Admin), common.Address(at), w.target.hookCreation)
	switch {
	case reply.Status != machine.Returned || len(reply.Output) == 0:
		return fmt.Errorf("its constructor deployed nothing: %s\nIf it needs other contracts, deploy them all and give --state FILE --hook ADDRESS", w.target.survey.Describe(&reply))
	case slices.ContainsFunc(w.state.Logs(), func(log *types.Log) bool {
		return log.Address == w.pool && !slices.Contains(allowanceEvents, machine.WordAt(log.Topics[0][:], 0))
	}):
		return errors.New("its constructor makes pools or claims in the manager, which is out of reach: a run starts from an empty one")
	}
	return nil
}

// permissions returns what a hook's getHookPermissions says, or nil.
func (w *world) permissions(hook common.Address) *machine.Bits {
	reply := w.view(hook, encode("getHookPermissions()"))
	if reply.Status != machine.Returned || len(reply.Output) != 32*len(machine.BitNames) {
		return nil
	}
	var bits machine.Bits
	for i := range machine.BitNames {
		bits = bits<<1 | machine.Bits(reply.Output[32*i+31]&1)
	}
	return &bits
}

// HookWorld returns what a test needs to put the hook under test in place: its creation code with
// its arguments, if it is constructed, and the accounts that have been read. It is not for other programs.
func (t *Target) HookWorld() (creation, arguments []byte, accounts types.GenesisAlloc) {
	o := t.pool.Origin
	if o.State != nil {
		return nil, nil, o.State.Dump().Alloc()
	}
	if t.base != nil {
		libraries, _ := t.base.source.(allocation)
		accounts = types.GenesisAlloc(libraries)
	}
	return bytes.TrimSuffix(t.hookCreation.Bytes, o.Hook.Arguments), o.Hook.Arguments, accounts
}
