package generate

import (
	"slices"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/ops/aim"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// tradeV4 is Trade for v4. A hook's pool first gets its price and liquidity, and the hook some of each currency to lose.
func tradeV4(p *reference.Pool, h *machine.Hook) []reference.Op {
	e, holder := newEdge("", 0, 0, uint256.Int{}), fixtures.Trader
	if h != nil {
		like := h.Pools[slices.IndexFunc(h.Pools, func(k machine.HookPool) bool { return k.Key(h.Hook) == p.Config().Key() })]
		e.add(reference.Op{Kind: reference.Initialize, Sender: like.Sender, SqrtPriceX96: like.SqrtPriceX96})
		e.modify(p.Config().UsableTicks(), reference.Int(powerOfTwo(90)))
		holder = h.Hook
	}
	e.add(reference.Op{Kind: reference.SetProtocolFee, Sender: fixtures.Admin, FeeProtocol: [2]uint32{100, 100}})
	e.add(reference.NewSwap(true, reference.NewInt(1e15)))
	e.add(reference.NewSwap(false, reference.NewInt(1e15)))
	ops := e.Ops()
	for _, currency := range machine.Currencies {
		for _, kind := range []reference.Kind{reference.MintClaim, reference.Take} {
			gift := entry(kind, holder, currency, uint256.Int{1e12})
			gift.Sender = fixtures.Trader
			ops = append(ops, reference.Op{Kind: reference.Unlock, Sender: gift.Sender, Recipient: gift.Sender, V4: reference.V4{Actions: []reference.Op{gift}}})
		}
	}
	return append(ops, reference.Op{Kind: reference.Advance, Seconds: 60})
}

// usesV4 is Uses for v4.
func usesV4(p *reference.Pool, c machine.Word, hooked bool) (scripts [][]reference.Op) {
	whole := p.Config().UsableTicks()
	round := func(sender reference.Address, liquidity reference.Int) []reference.Op {
		key, e := reference.PositionKey{Owner: sender, Range: whole, Salt: uint256.Int{7}}, newEdge("", 0, 0, uint256.Int{})
		for _, op := range []reference.Op{
			modification(key, sender, liquidity), reference.NewSwap(true, reference.NewInt(1e12)), reference.NewSwap(false, reference.NewInt(-1e12)),
			modification(key, sender, liquidity.Neg()),
		} {
			op.Sender = sender
			e.add(op)
		}
		return e.Ops()
	}
	if address, ok := asAddress(&c); ok && c.BitLen() > 128 {
		scripts = append(scripts, round(address, reference.NewInt(1e18)))
	}
	if c.BitLen() < 128 {
		scripts = append(scripts, round(fixtures.Trader, reference.Int(c)),
			[]reference.Op{{Kind: reference.Donate, Sender: fixtures.Trader, Recipient: fixtures.Trader, Amount: reference.Pair{c, c}}})
	}
	if now := uint64(p.State().Time) + machine.HookEpoch; hooked && c.BitLen() <= 32 && c[0] > now && c[0] < 1<<32-2*year {
		scripts = append(scripts, append([]reference.Op{{Kind: reference.Advance, Seconds: uint32(c[0]-now) + 1}}, round(fixtures.Trader, reference.NewInt(1e18))...))
	}
	for i := range 4 {
		op := reference.NewSwap(i%2 == 0, aim.Specified(fit(c, 255), i/2))
		op.Sender, op.Recipient, op.SqrtPriceX96 = fixtures.Trader, fixtures.Trader, aim.LimitAt(aim.WordsAway(p, p.State().Tick, 4, op.ZeroForOne))
		scripts = append(scripts, []reference.Op{op})
	}
	return scripts
}

// Intrusions returns calls of one of a hook's callbacks by a stranger, with what the manager would pass.
func (g *Generator) Intrusions(p *reference.Pool, c *machine.HookCallback) (scripts [][]reference.Op) {
	const tries = 12
	h := g.Fork.Hook
	// A mistaken guard may look at the argument that names the manager's caller.
	for _, claimed := range []reference.Address{stranger, fixtures.Trader, h.Manager(), h.Hook, fixtures.Admin} {
		for range tries {
			g.look(p)
			op := map[reference.Kind]func() reference.Op{
				reference.Initialize: g.birth, reference.Swap: g.modestSwap, reference.ModifyLiquidity: g.remove, reference.Donate: g.donate,
			}[c.Kind]()
			if c.Bit&(machine.BeforeAdd|machine.AfterAdd) != 0 {
				op = g.firstLiquidity()
			}
			g.tame(&op)
			_, r := p.Apply(op)
			if op.Sender = claimed; c.Kind == reference.Initialize && g.percent(50) {
				op.Key = new(g.hookedSibling().key)
			}
			scripts = append(scripts, inAndOut(strangersCall(machine.V4{Site: h.Site}.CallbackData(c, g.config, &op, &r)))...)
		}
	}
	return scripts
}

// Unlockings returns calls of a hook's unlockCallback by a stranger, with data in the shapes that hooks give it.
func (g *Generator) Unlockings(p *reference.Pool) (scripts [][]reference.Op) {
	key, who, offset := machine.KeyWords(g.Fork.Hook.Key(p.Config().Key())), machine.Addr(stranger), machine.Uint(32)
	for _, head := range [][]machine.Word{nil, {who}, {{1}}, {{}, who}, {{1}, who}, {offset}, {offset, who}} {
		for _, middle := range [][]machine.Word{nil, key, {key[1], who}, {key[1], {1}, who}} {
			for _, tail := range []machine.Word{{}, {1}} {
				scripts = append(scripts, inAndOut(strangersCall(machine.UnlockCallbackData(slices.Concat(head, middle, slices.Repeat([]machine.Word{tail}, 32)))))...)
			}
		}
	}
	return append(scripts, inAndOut(strangersCall(machine.UnlockCallbackData(nil)))...)
}

func strangersCall(data []byte) reference.Op {
	return reference.Op{Kind: reference.Call, Sender: stranger, Recipient: stranger, Raw: &reference.RawCall{Data: data}, V4: reference.V4{ForV4: true}}
}

// inAndOut returns a call as two scripts: inside an unlock of the caller's, and with the manager locked.
func inAndOut(call reference.Op) [][]reference.Op {
	call.Recipient = call.Sender
	outside := call
	outside.Locked = true
	return [][]reference.Op{{outside}, {call}}
}

// strangers has a stranger try the manager's own functions that are for a holder or for its owner.
func strangers() *fixtures.Pool {
	e := newEdge("A stranger asks for what is another's", 3000, 60, powerOfTwo(96))
	token, who := machine.Currencies[0], machine.Addr(stranger)
	e.add(entry(reference.MintClaim, fixtures.Trader, token, uint256.Int{1000}))
	call := func(signature string, arguments ...machine.Word) {
		e.add(strangersCall(machine.AppendWords(machine.Selector(signature), arguments...)))
	}
	call("transferFrom(address,address,uint256,uint256)", machine.Addr(fixtures.Trader), who, machine.Addr(token), machine.Word{1})
	call("setProtocolFeeController(address)", who)
	call("transferOwnership(address)", who)
	return e.Pool
}
