// Package evmharness runs ops on a pool's real bytecode in go-ethereum.
//
// A [Target] is a pool's code, and an [Engine] one deployment of it. An engine
// executes either on the EVM called directly, for volume, or on the simulated
// backend, with signed transactions, blocks and receipts.
//
// The package serves [github.com/diffharness/diffharness/diff]. What it says
// in the types of internal packages is not for other programs.
package evmharness

import (
	"errors"
	"fmt"

	"github.com/ethereum/go-ethereum/common"

	"github.com/diffharness/diffharness/contracts"
	"github.com/diffharness/diffharness/evmharness/internal/flat"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Target is a pool's code, with what was learnt about its storage. It is safe
// for concurrent use.
type Target struct {
	pool                       *contracts.Pool
	creation, factory, runtime flat.Code
	layout                     layout
}

// NewTarget deploys the code once, to see that it can be and to learn its layout.
func NewTarget(pool *contracts.Pool) (*Target, error) {
	t := &Target{pool: pool, creation: flat.NewCode(pool.Creation), factory: flat.NewCode(pool.Factory), runtime: flat.NewCode(pool.Runtime)}
	w, err := t.deploy(reference.Config{Fee: 3000, TickSpacing: 60})
	if err != nil {
		return nil, err
	}
	t.runtime = flat.NewCode(w.state.GetCode(w.pool))
	t.layout = learnLayout(w, pool.Profile)
	return t, nil
}

// Pool returns the code that the target was made from.
func (t *Target) Pool() *contracts.Pool { return t.pool }

// Runtime returns the code that runs once the pool is deployed.
func (t *Target) Runtime() []byte { return t.runtime.Bytes }

// ReadsByGetter names the getters whose place in storage could not be
// verified. The lockstep calls them instead, which is slower but no weaker.
func (t *Target) ReadsByGetter() (names []string) {
	for getter, shape := range t.layout {
		if shape == nil {
			names = append(names, machine.Getter(getter).String())
		}
	}
	return names
}

// world is a deployed pool and the accounts around it.
type world struct {
	*direct
	pool, factory common.Address
	tokens        [2]reference.Address
}

// The addresses are arbitrary, but fixed so that runs repeat.
var (
	defaultTokens  = [2]reference.Address{{0: 0x70, 19: 0x70}, {0: 0x71, 19: 0x71}}
	defaultFactory = common.Address{0: 0xfa, 19: 0xc7}
	defaultPool    = common.Address{0: 0x90, 19: 0x01}

	accountCode = flat.NewCode(contracts.AccountCode())
)

func encode(signature string, arguments ...machine.Word) []byte {
	return machine.AppendWords(machine.Selector(signature), arguments...)
}

func (t *Target) deploy(config reference.Config) (*world, error) {
	w := &world{direct: newDirect(), pool: defaultPool, factory: defaultFactory, tokens: defaultTokens}
	var err error
	switch {
	case t.pool.Runtime != nil:
		err = w.place(t.pool.Address, t.runtime, config)
	case t.pool.Factory != nil && w.createPool(t.factory, config):
	default:
		w.configure(config)
		err = w.constructPool(t.creation)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", t.pool.Name, err)
	}
	for _, token := range w.tokens {
		w.state.Install(common.Address(token), accountCode)
	}
	return w, nil
}

// createPool deploys through the canonical factory. It reports false, and
// leaves nothing behind, for a fee that the factory ties to another spacing.
func (w *world) createPool(factory flat.Code, config reference.Config) bool {
	admin, fee, spacing := common.Address(config.Admin), machine.Uint(config.Fee), machine.Int(config.TickSpacing)
	w.construct(admin, defaultFactory, factory)
	w.call(admin, defaultFactory, encode("enableFeeAmount(uint24,int24)", fee, spacing)) // Fails for a standard tier.
	if enabled, ok := w.word(defaultFactory, encode("feeAmountTickSpacing(uint24)", fee)); !ok || enabled != spacing {
		w.direct = newDirect()
		return false
	}
	created := w.call(admin, defaultFactory, encode("createPool(address,address,uint24)", machine.Addr(w.tokens[0]), machine.Addr(w.tokens[1]), fee))
	w.pool = common.BytesToAddress(created.Output)
	return true
}

// configure puts Account.sol's deployer at the factory's address.
func (w *world) configure(config reference.Config) {
	w.state.Install(w.factory, accountCode)
	w.call(signer, w.factory, encode("configure(address,address,address,uint24,int24)",
		machine.Addr(config.Admin), machine.Addr(w.tokens[0]), machine.Addr(w.tokens[1]), machine.Uint(config.Fee), machine.Int(config.TickSpacing)))
}

func (w *world) constructPool(creation flat.Code) error {
	if reply := w.construct(defaultFactory, w.pool, creation); reply.Status != machine.Returned || len(reply.Output) == 0 {
		return fmt.Errorf("the constructor deployed nothing (%v): the file must hold creation code, not runtime code, "+
			"and the constructor must take no arguments and read its deployer's parameters()", reply)
	}
	return nil
}

// place puts deployed code at its own address, among stand-ins for the tokens
// and the factory that it has built in.
func (w *world) place(address reference.Address, runtime flat.Code, config reference.Config) error {
	w.pool = common.Address(address)
	w.state.Install(w.pool, runtime)
	token0, ok0 := w.word(w.pool, encode("token0()"))
	token1, ok1 := w.word(w.pool, encode("token1()"))
	factory, ok2 := w.word(w.pool, encode("factory()"))
	if !ok0 || !ok1 || !ok2 || token0 == token1 {
		return errors.New("the code does not have its tokens and factory built in, as a v3 pool has")
	}
	w.tokens = [2]reference.Address{token0.Bytes20(), token1.Bytes20()}
	w.factory = factory.Bytes20()
	w.configure(config)
	return nil
}

// word calls a view that returns one word.
func (w *world) word(contract common.Address, data []byte) (machine.Word, bool) {
	reply := w.view(contract, data)
	if reply.Status != machine.Returned || len(reply.Output) != 32 {
		return machine.Word{}, false
	}
	return machine.WordAt(reply.Output, 0), true
}

// balanceSlot is where Account.sol keeps an account's balance.
func balanceSlot(account common.Address) (slot common.Hash) {
	slot = common.BytesToHash(account[:])
	for i := range slot {
		slot[i] = ^slot[i]
	}
	return slot
}
