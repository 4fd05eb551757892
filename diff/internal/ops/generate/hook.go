package generate

import (
	"iter"
	"slices"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/ops/aim"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// HookPool returns a pool of a kind that a hook accepts, which is not yet initialized.
func HookPool(kind machine.HookPool, hook reference.Address) *fixtures.Pool {
	return &fixtures.Pool{
		Source: "a generated pool", Name: "New pool", Profile: reference.UniswapV4, Time: fixtures.DefaultTime,
		Fee: kind.Fee, TickSpacing: kind.TickSpacing, Native: kind.Native, Hooks: hook, NeedsHook: true,
	}
}

// course is what a sequence on a hook is like, and where it has got to.
type course struct {
	chosen bool
	// extreme lets amounts reach the ends of their types, and crowded adds other pools with the same hook.
	extreme, crowded bool
	// births counts the tries to initialize the pool, and offers those to give it its first liquidity.
	births, offers int
	// trader has made the last swaps in a row, and owes net of each token for them.
	trader reference.Address
	net    [2]reference.Int
	// added is the last op, if that has added liquidity.
	added reference.Op
}

// ordinaryBits bounds the amounts of a sequence that is not extreme.
const ordinaryBits = 100

var hookMenu = []choice{
	{[...]int{250, 150, 200, 300}, (*Generator).swapV4},
	{[...]int{250, 250, 200, 450}, (*Generator).modestSwap},
	{[...]int{130, 130, 130, 50}, (*Generator).add},
	{[...]int{110, 130, 200, 30}, (*Generator).remove},
	{[...]int{30, 10, 100, 10}, (*Generator).donate},
	{[...]int{10, 5, 30, 5}, (*Generator).setProtocolFee},
	{[...]int{120, 400, 60, 40}, (*Generator).wait},
}

// nextHooked returns one transaction on a manager with a hook under test.
func (g *Generator) nextHooked(p *reference.Pool) (op reference.Op) {
	c := &g.course
	if !c.chosen {
		c.chosen, c.extreme, c.crowded = true, g.percent(12), g.percent(30)
		g.theme = pick(g.dice, mixed, mixed, oracle, fees, trading, trading)
	}
	switch roll := g.IntN(100); {
	case c.net != [2]reference.Int{} && roll < 30:
		op = g.swapBack()
	case c.added.Kind != 0 && roll < 10:
		op = c.added
		op.LiquidityDelta = op.LiquidityDelta.Neg()
	case c.crowded && g.state.Initialized() && roll >= 65:
		if len(g.siblings) == 0 || len(g.siblings) == 1 && g.percent(5) {
			g.siblings = append(g.siblings, g.hookedSibling())
		}
		s := pick(g.dice, g.siblings...)
		op = s.onHooked(p, &s.key)
	case g.state.Initialized() && roll >= 60 && roll < 65:
		op = g.route(p)
	default:
		op = g.onHooked(p, nil)
	}
	op.ForV4 = true
	return op
}

// hookedSibling returns another pool of a kind that the hook accepts, often in other currencies.
func (g *Generator) hookedSibling() sibling {
	h, tokens := g.Fork.Hook, machine.Currencies
	key := pick(g.dice, h.Pools...).Key(h.Hook)
	if key == g.config.Key() || g.percent(40) {
		key.Currency = [2]reference.Address{pick(g.dice, key.Currency[0], tokens[1]), tokens[2]}
	}
	s := New(g.Rand, Everything, nil)
	s.Fork, s.theme, s.course.extreme = g.Fork, trading, g.course.extreme
	return sibling{s, key}
}

// onHooked returns an op on the pool with a key, or on p itself.
func (g *Generator) onHooked(p *reference.Pool, key *reference.PoolKey) (op reference.Op) {
	c := &g.course
	switch g.look(poolOf(p, key)); {
	case !g.state.Initialized():
		op = g.birth()
	case g.state.Liquidity.IsZero() && c.offers < 3:
		op = g.firstLiquidity()
	default:
		if op = g.from(hookMenu); op.Kind == reference.ModifyLiquidity && g.Fork.Hook.NoLiquidity != "" {
			op = g.modestSwap()
		}
	}
	if !c.extreme {
		g.tame(&op)
	}
	if op.Recipient = op.Sender; op.Kind.OnPool() {
		op.Key = key
	}
	return op
}

// tame brings an op's amounts down to those that real tokens have.
func (g *Generator) tame(op *reference.Op) {
	for _, amount := range []*reference.Int{&op.AmountSpecified, &op.LiquidityDelta, (*reference.Int)(&op.Amount[0]), (*reference.Int)(&op.Amount[1])} {
		if size := amount.Abs(); size.BitLen() > ordinaryBits {
			*amount, op.OneMore = aim.Specified(g.upToBits(ordinaryBits), int(machine.Bool(amount.Sign() < 0)[0])), false
		}
	}
}

// birth initializes the pool: at any price at first, and then as the hook is known to accept.
func (g *Generator) birth() reference.Op {
	h := g.Fork.Hook
	like := max(slices.IndexFunc(h.Pools, func(k machine.HookPool) bool { return k.Fee == g.config.Fee && k.TickSpacing == g.config.TickSpacing }), 0)
	op := reference.Op{Kind: reference.Initialize, Sender: h.Pools[like].Sender, SqrtPriceX96: h.Pools[like].SqrtPriceX96}
	switch g.course.births++; {
	case g.course.births > 1 || g.percent(35):
	case g.course.extreme:
		op.SqrtPriceX96 = g.initialize().SqrtPriceX96
	default: // Pairs of 6 and 18 decimals stand near tick ±200,000.
		op.SqrtPriceX96 = g.near(q96.SqrtPriceAt(g.spread(300_000) * pick[int32](g.dice, -1, 1)))
	}
	return op
}

// firstLiquidity is mostly over all prices, which is all that some hooks take.
func (g *Generator) firstLiquidity() reference.Op {
	key := reference.PositionKey{Owner: pick(g.dice, owners...), Range: g.config.UsableTicks()}
	if g.course.offers++; g.percent(25) {
		here, reach := g.state.Tick/g.config.TickSpacing*g.config.TickSpacing, (2+g.spread(200))*g.config.TickSpacing
		key.Range = reference.Range{TickLower: max(here-reach, key.TickLower), TickUpper: min(here+reach, key.TickUpper)}
	}
	g.minted = append(g.minted, key)
	return modification(key, key.Owner, reference.Int(g.bits(40+g.IntN(50))))
}

// modestSwap returns a trade as people make them: one that moves the price by a few percent at most.
func (g *Generator) modestSwap() reference.Op {
	op, side := g.heading(), g.IntN(2)
	amount := aim.Cost(g.pool, op.ZeroForOne, aim.LimitAt(aim.TicksAway(g.state.Tick, 2+g.spread(500), op.ZeroForOne)))[side]
	if amount.IsZero() || g.percent(10) {
		amount = g.upToBits(80)
	}
	if op.AmountSpecified = aim.Specified(g.upTo(amount), side); g.course.net != [2]reference.Int{} && g.percent(30) {
		op.Sender = g.course.trader
	}
	if g.config.TickSpacing >= 50 && g.percent(30) {
		op.SqrtPriceX96 = reference.WidestLimit(op.ZeroForOne)
	}
	return op
}

// swapBack has the last trader undo its swaps in one token, so that any gain shows in the other.
func (g *Generator) swapBack() reference.Op {
	token := g.IntN(2)
	if g.course.net[token].Sign() == 0 {
		token = 1 - token
	}
	// What it has got is sold, and what it has paid is bought back.
	net := g.course.net[token]
	op := reference.NewSwap((net.Sign() < 0) == (token == 0), net.Neg())
	op.Sender, op.Recipient, op.SqrtPriceX96 = g.course.trader, g.course.trader, g.horizon(op.ZeroForOne)
	return op
}

// route returns a few swaps in one unlock, as a router makes them. A hook's transient storage outlives each.
func (g *Generator) route(p *reference.Pool) reference.Op {
	op := g.call(reference.Unlock)
	op.Recipient = op.Sender
	for range 2 + g.IntN(2) {
		g.look(p)
		action := g.modestSwap()
		action.Sender, action.Recipient, action.ForV4 = op.Sender, op.Sender, true
		g.tame(&action)
		op.Actions = append(op.Actions, action)
	}
	return op
}

const year = 365 * 24 * 3600

// wait lets some blocks or some days pass, and now and then a year. No sequence is long enough for the clock to wrap.
func (g *Generator) wait() reference.Op {
	if g.percent(2) {
		return reference.Op{Kind: reference.Advance, Seconds: year}
	}
	return reference.Op{Kind: reference.Advance, Seconds: pick(g.dice, 1, machine.BlockTime, machine.BlockTime, uint32(g.spread(1<<12)), uint32(g.spread(1<<23)))}
}

// Saw tells the generator what its last op did.
func (g *Generator) Saw(t *machine.Transition) {
	c, op := &g.course, &t.Op
	if g.Fork.Hook == nil || t.Result.Err != nil || op.Kind == reference.Advance {
		return
	}
	if c.added = (reference.Op{}); op.LiquidityDelta.Sign() > 0 {
		c.added = *op
		c.added.Hook = nil
	}
	switch {
	case op.Kind != reference.Swap || op.Key != nil:
		c.net = [2]reference.Int{}
	case op.Sender != c.trader:
		c.trader, c.net = op.Sender, t.Result.Amount
	default:
		c.net = [2]reference.Int{c.net[0].Add(t.Result.Amount[0]), c.net[1].Add(t.Result.Amount[1])}
	}
}

// Exits yields the ops that end a sequence on a hook: every provider leaves, at once or a year on.
func (g *Generator) Exits(p *reference.Pool) iter.Seq[reference.Op] {
	var ops []reference.Op
	if g.Fork.Hook != nil {
		if g.percent(40) {
			ops = append(ops, reference.Op{Kind: reference.Advance, Seconds: year})
		}
		for position := range p.Positions() {
			if position.Liquidity != (uint256.Int{}) && slices.Contains(owners, position.Owner) {
				ops = append(ops, modification(position.PositionKey, position.Owner, reference.Int(position.Liquidity).Neg()))
			}
		}
	}
	return slices.Values(ops)
}
