package generate

import (
	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/ops/aim"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// menuV4 is every way to make an action on one of a v4 manager's pools. The theme of the oracle dwells on the ledger instead.
var menuV4 = []choice{
	{[...]int{330, 300, 250, 700}, (*Generator).swapV4},
	{[...]int{150, 150, 80, 120}, (*Generator).add},
	{[...]int{130, 130, 200, 70}, (*Generator).remove},
	{[...]int{40, 60, 130, 15}, (*Generator).donate},
	{[...]int{30, 30, 90, 15}, (*Generator).setProtocolFee},
	{[...]int{20, 5, 60, 5}, (*Generator).updateLPFee},
	{[...]int{3, 3, 0, 0}, (*Generator).initialize},
	{[...]int{4, 0, 3, 4}, (*Generator).startBurst},
}

// nextV4 returns one transaction with the manager.
func (g *Generator) nextV4(p *reference.Pool) (op reference.Op) {
	ledger := [...]int{mixed: 12, oracle: 55, fees: 10, trading: 0}[g.theme]
	switch roll := g.IntN(100); {
	case g.theme == trading:
		op = g.onPool(p, nil)
	case roll < ledger:
		op = g.bundle(p)
	case roll < ledger+2:
		op = g.collectProtocolFees(p)
	case roll < ledger+4:
		op = g.onLedger(p, pick(g.dice, owners...), nil)
		op.Locked = op.Kind.NeedsUnlock() && g.percent(30)
	default:
		if op = g.onAnyPool(p); op.Kind.NeedsUnlock() {
			op.Locked, op.Unsettled = g.IntN(150) == 0, g.IntN(100) == 0
		}
	}
	op.ForV4 = true
	return op
}

// sibling is another pool of the manager, with a generator that knows its positions.
type sibling struct {
	*Generator
	key reference.PoolKey
}

// onAnyPool returns an action on the file's pool or, now and then, on another.
func (g *Generator) onAnyPool(p *reference.Pool) reference.Op {
	const most = 2
	switch roll := g.IntN(100); {
	case roll < 1:
		op := g.onPool(p, nil) // There is no such pool, and most often there cannot be.
		if op.Key = new(g.strangeKey(p.Config())); g.percent(70) {
			op = g.initialize()
			op.Key = new(g.strangeKey(p.Config()))
		}
		return op
	case roll < 4 && len(g.siblings) < most:
		g.siblings = append(g.siblings, sibling{New(g.Rand, Everything, nil), g.key()})
	case roll > 30 || len(g.siblings) == 0:
		return g.onPool(p, nil)
	}
	s := pick(g.dice, g.siblings...)
	return s.onPool(p, &s.key)
}

// onPool returns an action on the pool with a key, or on p itself.
func (g *Generator) onPool(p *reference.Pool, key *reference.PoolKey) (op reference.Op) {
	switch g.look(poolOf(p, key)); {
	case !g.state.Initialized() && g.percent(85):
		op = g.initialize()
	case len(g.existing)+len(g.minted) == 0 && g.state.Liquidity.IsZero() && g.percent(60):
		op = g.add()
	case g.burst > 0:
		g.burst--
		op = g.dustOp()
	case g.onBoundary() && g.percent(30):
		op = pick(g.dice, (*Generator).dustSwap, (*Generator).add)(g)
	default:
		op = g.from(menuV4)
	}
	if op.Key, op.ForV4 = key, true; !takesRecipient(op.Kind) {
		op.Recipient = op.Sender
	} else if g.config.Hooks != (reference.Address{}) && g.theme != trading {
		g.answer(&op)
	}
	return op
}

// poolOf returns the manager's pool with a key as one that can be asked by itself, or p if there is no key.
func poolOf(p *reference.Pool, key *reference.PoolKey) *reference.Pool {
	if key == nil {
		return p
	}
	other, _ := p.Other(*key)
	state := other.State()
	state.Balance = reference.Pair{p.Book(key.Currency[0]).Balance, p.Book(key.Currency[1]).Balance}
	return new(other.Amended(other.Config(), state))
}

func takesRecipient(kind reference.Kind) bool {
	return kind == reference.Swap || kind == reference.ModifyLiquidity
}

// int128Edge returns a number at the edge of what a delta can hold.
func (d dice) int128Edge() uint256.Int { return d.near(powerOfTwo(pick(d, 127, 127, 128))) }

func (g *Generator) swapV4() reference.Op {
	op := g.swap()
	switch roll := g.IntN(100); {
	case roll < 1:
		op.AmountSpecified, op.OneMore = aim.Huge, true
	case roll < 4:
		op.AmountSpecified = aim.Specified(g.int128Edge(), g.IntN(2))
	case op.AmountSpecified == reference.Int(powerOfTwo(255)): // v4 cannot ask for that output.
		op.AmountSpecified = aim.Huge.Neg()
	}
	return op
}

// add and remove are v3's mint and burn, by the position's owner.
func (g *Generator) add() reference.Op {
	op := g.mint()
	key := &g.minted[len(g.minted)-1]
	if g.percent(30) {
		key.Salt = pick(g.dice, uint256.Int{1}, uint256.Int{1}, *new(uint256.Int).SetAllOne())
	}
	return modification(*key, op.Sender, reference.Int(op.Liquidity))
}

func (g *Generator) remove() reference.Op {
	op := g.burn()
	change := reference.Int(op.Liquidity).Neg()
	if g.IntN(200) == 0 {
		change = aim.Specified(fit(g.upToBits(256), 255), g.IntN(2))
	}
	return modification(op.PositionKey(), op.Recipient, change)
}

func modification(key reference.PositionKey, recipient reference.Address, change reference.Int) reference.Op {
	return reference.Op{
		Kind: reference.ModifyLiquidity, Sender: key.Owner, Recipient: recipient, Range: key.Range, V4: reference.V4{LiquidityDelta: change, Salt: key.Salt},
	}
}

func (g *Generator) donate() reference.Op {
	op := g.call(reference.Donate)
	for token := range op.Amount {
		op.Amount[token] = pick(g.dice, uint256.Int{}, g.dust(), g.upToBits(64), g.upToBits(100), g.upToBits(127))
		if g.percent(4) {
			op.Amount[token] = g.int128Edge()
		}
	}
	return op
}

func (g *Generator) setProtocolFee() reference.Op {
	op := g.asAdmin(reference.SetProtocolFee)
	for token := range op.FeeProtocol {
		if op.FeeProtocol[token] = pick(g.dice, 0, 1, 100, 1000, g.Uint32N(1001)); g.percent(8) {
			op.FeeProtocol[token] = pick(g.dice, 1001, 1001, 1<<12-1, g.Uint32N(1<<12))
		}
	}
	return op
}

// lpFee returns a fee in millionths; now and then one that is too large.
func (d dice) lpFee() uint32 {
	if d.percent(20) {
		return pick[uint32](d, reference.FeeScale-1, reference.FeeScale, reference.FeeScale+1, d.Uint32N(reference.OverrideFee))
	}
	return pick(d, 0, 1, 500, 3000, d.Uint32N(20000), d.Uint32N(reference.FeeScale))
}

func (g *Generator) updateLPFee() reference.Op {
	if g.config.Fee != reference.DynamicFee && g.percent(85) {
		return g.swapV4()
	}
	op := g.call(reference.UpdateDynamicLPFee)
	if op.LPFee = g.lpFee(); g.config.Hooks != (reference.Address{}) && g.percent(90) {
		op.Sender = g.config.Hooks
	}
	return op
}

// answer gives an op the reply of the pool's hook, or has the hook send it.
func (g *Generator) answer(op *reference.Op) {
	size := op.AmountSpecified.Abs()
	if op.Kind == reference.ModifyLiquidity {
		size = op.LiquidityDelta.Abs()
	}
	amount := func() reference.Int {
		x := pick(g.dice, uint256.Int{}, uint256.Int{}, g.dust(), g.upTo(size), g.upTo(size))
		if g.percent(10) {
			x = pick(g.dice, g.near(size), g.near(size), g.int128Edge())
		}
		if x = fit(x, 127); g.percent(30) {
			return reference.Int(x).Neg().Sub(reference.NewInt(g.Int64N(2)))
		}
		return reference.Int(x)
	}
	if g.percent(25) {
		return
	}
	if op.Hook = new(reference.HookReply); op.Kind == reference.ModifyLiquidity {
		op.Hook.Amount = [2]reference.Int{amount(), amount()}
	} else {
		op.Hook.Specified, op.Hook.Unspecified, op.Hook.After = amount(), amount(), amount()
		op.Hook.Fee = pick(g.dice, 0, g.lpFee(), g.lpFee()|reference.OverrideFee, g.lpFee()|reference.OverrideFee)
	}
	if g.percent(4) {
		op.Sender = g.config.Hooks
	}
}

// hookAt returns the address of a scripted hook that has some bits.
func hookAt(bits uint16) reference.Address {
	return reference.Address{0: 0x40, 18: byte(bits >> 8), 19: byte(bits)}
}

// key returns the key of a pool that the manager accepts.
func (d dice) key() reference.PoolKey {
	c, ether := machine.Currencies, machine.Currencies[machine.Ether]
	key := reference.PoolKey{
		Currency: pick(d, [2]reference.Address{c[0], c[1]}, [2]reference.Address{c[0], c[2]}, [2]reference.Address{c[1], c[2]}, [2]reference.Address{ether, c[1]}),
		Fee:      min(d.lpFee(), reference.FeeScale),
		// 8 divides the last tick, which makes it usable.
		TickSpacing: pick(d, 1, 8, 10, 60, 200, reference.MaxTickSpacingV4, 1+d.spread(reference.MaxTickSpacingV4-1)),
	}
	if d.percent(60) {
		return key
	}
	// Each of the four bits for a delta needs that of its callback.
	bits := pick(d, 1<<14-1, uint16(d.Uint32N(1<<14)), 1<<d.IntN(14))
	for delta, callback := range [...]int{8, 10, 6, 7} {
		bits |= bits >> delta & 1 << callback
	}
	if key.Hooks = hookAt(bits); d.percent(50) || bits == 0 {
		key.Fee = reference.DynamicFee
	}
	return key
}

// strangeKey returns a key with up to two things wrong.
func (g *Generator) strangeKey(home reference.Config) reference.PoolKey {
	key := pick(g.dice, home.Key(), g.key())
	for range 1 + g.IntN(2) {
		switch g.IntN(5) {
		case 0:
			key.TickSpacing = pick[int32](g.dice, 0, -1, -1<<23, reference.MaxTickSpacingV4+1, 1<<23-1)
		case 1:
			key.Currency = [2]reference.Address{key.Currency[1], key.Currency[g.IntN(2)]}
		case 2:
			key.Fee = pick[uint32](g.dice, reference.FeeScale+1, reference.DynamicFee, reference.DynamicFee+1, reference.OverrideFee, 1<<24-1)
		default:
			key.Hooks = hookAt(pick(g.dice, 0, 1<<14, 1<<g.IntN(4), uint16(g.Uint32N(1<<14))))
		}
	}
	return key
}
