// Package generate makes seeded sequences of ops over a pool's whole surface.
// It looks at the reference's state to aim them at where AMMs have broken:
// exact boundaries, dust, limits and callers who cheat.
package generate

import (
	"math/rand/v2"

	"github.com/diffharness/diffharness/diff/internal/ops/aim"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// Generator makes one sequence, an op at a time.
type Generator struct {
	dice
	theme theme
	// existing is the starting positions, which are shared, and minted the sequence's own.
	existing, minted []reference.PositionKey
	probing          bool
	// guest is set if the ops are for a simulator.
	guest *guest
	// Fork is what is known of the pool's code, for the focus on probing.
	Fork Fork
	// burst is the number of dust ops still to come in a row.
	burst int
	// siblings are the other pools of a v4 manager that the sequence uses.
	siblings []sibling
	// course is for a pool with a hook under test.
	course course

	// The pool for which the op is being made.
	pool   *reference.Pool
	config reference.Config
	state  reference.State
}

// Focus narrows the ops to those that a subject can be judged on.
type Focus uint8

// The choices of focus.
const (
	// Everything is for bytecode.
	Everything Focus = iota
	// Trading is for a simulator: mostly swaps, by callers who behave.
	Trading
	// Probing is Everything, in unusual settings and with calls of what a fork has added.
	Probing
)

// theme is what a sequence dwells on. Deep states of the oracle or of the fees
// take many ops of a few kinds in a row, which an even mix seldom gives.
type theme uint8

const (
	mixed theme = iota
	oracle
	fees
	trading
)

// choice is a way to make an op, and how often each theme takes it.
type choice struct {
	weights [trading + 1]int
	make    func(*Generator) reference.Op
}

// menu is v3's choices.
var menu = []choice{
	{[...]int{300, 150, 200, 700}, (*Generator).swap},
	{[...]int{150, 100, 80, 120}, (*Generator).mint},
	{[...]int{110, 50, 130, 60}, (*Generator).burn},
	{[...]int{50, 0, 110, 20}, (*Generator).collect},
	{[...]int{40, 0, 130, 5}, (*Generator).flash},
	{[...]int{25, 0, 70, 5}, (*Generator).setFeeProtocol},
	{[...]int{20, 0, 100, 2}, (*Generator).collectProtocol},
	{[...]int{20, 70, 0, 1}, (*Generator).grow},
	{[...]int{30, 300, 0, 2}, (*Generator).observe},
	{[...]int{30, 80, 0, 2}, (*Generator).snapshot},
	{[...]int{120, 400, 10, 10}, (*Generator).advance},
	{[...]int{2, 0, 0, 0}, (*Generator).initialize},
	{[...]int{4, 0, 3, 4}, (*Generator).startBurst},
	{[...]int{80, 15, 140, 0}, (*Generator).misbehave},
	{[...]int{30, 0, 0, 0}, (*Generator).malformed},
}

// New returns a generator for a pool that starts with the given positions,
// which it does not change.
func New(rng *rand.Rand, focus Focus, existing []reference.PositionKey) *Generator {
	g := &Generator{dice: dice{rng}, theme: trading, existing: existing}
	if g.probing = focus == Probing; focus != Trading {
		g.theme = pick(g.dice, mixed, mixed, mixed, oracle, fees)
	}
	return g
}

// Next returns an op for the pool. It may well be one that reverts.
func (g *Generator) Next(p *reference.Pool) reference.Op {
	switch g.look(p); {
	case g.guest != nil:
		return g.nextForGuest()
	case g.Fork.Hook != nil:
		return g.nextHooked(p)
	case g.config.Profile == reference.UniswapV4:
		return g.nextV4(p)
	case g.probing && g.state.Initialized():
		return g.probe()
	}
	return g.next()
}

func (g *Generator) look(p *reference.Pool) { g.pool, g.config, g.state = p, p.Config(), p.State() }

func (g *Generator) next() reference.Op {
	switch {
	case !g.state.Initialized() && g.percent(85):
		return g.initialize()
	case g.state.Initialized() && len(g.existing)+len(g.minted) == 0 && g.state.Liquidity.IsZero() && g.percent(60):
		return g.mint()
	case g.burst > 0:
		g.burst--
		return g.dustOp()
	case g.onBoundary() && g.percent(30):
		return pick(g.dice, (*Generator).dustSwap, (*Generator).mint)(g)
	}
	return g.keepSolvent(g.from(menu))
}

func (g *Generator) from(menu []choice) reference.Op {
	total := 0
	for _, c := range menu {
		total += c.weights[g.theme]
	}
	roll := g.IntN(total)
	for _, c := range menu {
		if roll -= c.weights[g.theme]; roll < 0 {
			return c.make(g)
		}
	}
	panic("unreachable")
}

func (g *Generator) startBurst() reference.Op {
	g.burst = 12 + g.IntN(36)
	return g.dustOp()
}

func (g *Generator) dustOp() reference.Op {
	if g.percent(70) {
		return g.dustSwap()
	}
	if g.config.Profile == reference.UniswapV4 {
		op := pick(g.dice, (*Generator).add, (*Generator).remove)(g)
		op.LiquidityDelta = aim.Specified(g.dust(), g.IntN(2))
		return op
	}
	op := pick(g.dice, (*Generator).mint, (*Generator).burn)(g)
	op.Liquidity = g.dust()
	return op
}

// owners are the accounts that hold positions and trade. Two have high and
// low bits set all over, for the code that masks addresses.
var owners = []reference.Address{
	fixtures.Trader, fixtures.Account("alice"), fixtures.Account("bob"),
	{0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff},
	{0x00, 0x5a, 0x5a, 0x5a, 0x5a, 0x5a, 0x5a, 0x5a, 0x5a, 0x5a, 0x5a, 0x5a, 0x5a, 0x5a, 0x5a, 0x5a, 0x5a, 0x5a, 0x5a, 0x01},
}

// call returns an op from some owner, usually to itself.
func (g *Generator) call(kind reference.Kind) reference.Op {
	op := reference.Op{Kind: kind, Sender: pick(g.dice, owners...)}
	if op.Recipient = op.Sender; g.percent(30) {
		op.Recipient = pick(g.dice, owners...)
	}
	return op
}
