package evmharness

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/ethereum/go-ethereum/common"

	"github.com/diffharness/diffharness/contracts"
	"github.com/diffharness/diffharness/evmharness/internal/flat"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// world is a deployed pool and the accounts around it.
type world struct {
	*direct
	target        *Target
	pool, factory common.Address
	tokens        [2]reference.Address
	// tier is what the fork's factory was asked for.
	tier tier
}

// The addresses are arbitrary, but fixed so that runs repeat.
var (
	defaultTokens  = [2]reference.Address(machine.Currencies[:2])
	defaultFactory = common.Address{0: 0xfa, 19: 0xc7}
	defaultPool    = common.Address{0: 0x90, 19: 0x01}

	accountCode = flat.NewCode(contracts.AccountCode())
)

func encode(signature string, arguments ...machine.Word) []byte {
	return machine.AppendWords(machine.Selector(signature), arguments...)
}

// newWorld returns the accounts around a pool, without the pool.
func (t *Target) newWorld() *world {
	state := flat.New()
	if t.base != nil {
		state = flat.Over(t.base.of(&state))
	}
	w := &world{direct: directOn(state, t.base.chainID()), target: t, pool: defaultPool, factory: defaultFactory, tokens: defaultTokens}
	w.furnish()
	w.placeTokens()
	return w
}

func (w *world) placeTokens() {
	for _, token := range w.tokens {
		w.state.Replace(common.Address(token), accountCode)
	}
}

// ErrTier marks a fee and tick spacing that the pool cannot be had in.
var ErrTier = errors.New("no such tier")

func (t *Target) deploy(config reference.Config) (*world, error) {
	w := t.newWorld()
	return w, w.deploy(config)
}

func (w *world) deploy(config reference.Config) error {
	switch t := w.target; {
	case t.pool.Profile == reference.UniswapV4:
		return w.deployManager()
	case t.maker != nil:
		return t.maker.make(w, tier{config.Fee, config.TickSpacing})
	case t.pool.Runtime != nil:
		return w.place(config)
	case t.pool.Factory != nil && w.createPool(t.factory, config):
		return nil
	}
	if reply := w.constructAlone(config); reply.Status != machine.Returned {
		return fmt.Errorf("%w: the constructor refuses fee %d and tick spacing %d: %v", ErrTier, config.Fee, config.TickSpacing, reply)
	}
	return nil
}

// createPool deploys through the canonical factory. It reports false, and
// leaves nothing behind, for a fee that the factory ties to another spacing.
func (w *world) createPool(factory flat.Code, config reference.Config) bool {
	admin, fee, spacing := common.Address(config.Admin), machine.Uint(config.Fee), machine.Int(config.TickSpacing)
	w.construct(admin, defaultFactory, factory)
	w.call(admin, defaultFactory, encode("enableFeeAmount(uint24,int24)", fee, spacing)) // Fails for a standard tier.
	if enabled, ok := w.word(defaultFactory, encode("feeAmountTickSpacing(uint24)", fee)); !ok || enabled != spacing {
		*w = *w.target.newWorld()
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

// constructAlone runs the pool's constructor, with Account.sol as its deployer and its factory.
func (w *world) constructAlone(config reference.Config) machine.Reply {
	w.configure(config)
	return w.construct(w.factory, w.pool, w.target.creation)
}

// tryAlone sees that the pool can be made without its factory. If not, the code may be runtime code.
func (t *Target) tryAlone() error {
	w := t.newWorld()
	_, err := w.insist("the pool's constructor", w.factory, func(common.Address) machine.Reply { return w.constructAlone(t.usualConfig()) })
	if err == nil && w.state.GetCodeSize(w.pool) > 0 {
		return nil
	}
	deployed := *t
	deployed.pool = &contracts.Pool{Name: t.pool.Name, Profile: t.pool.Profile, Runtime: t.creation.Bytes, Origin: t.pool.Origin}
	if deployed.runtime = t.creation; deployed.findHome() == nil {
		*t = deployed
		return nil
	}
	return fmt.Errorf("%w\nBy itself, a pool must take no arguments and read its deployer's parameters(). For any other, "+
		"give the project with its factory, or --state FILE --factory ADDRESS", cmp.Or(err, errors.New("the constructor deployed nothing")))
}

func (t *Target) usualConfig() reference.Config {
	return reference.Config{Fee: t.survey.Fee, TickSpacing: t.survey.TickSpacing, Profile: t.pool.Profile, Admin: fixtures.Admin}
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
