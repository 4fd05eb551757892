// Package generate makes seeded sequences of ops over a pool's whole surface.
// It looks at the reference's state to aim them at where AMMs have broken:
// exact boundaries, dust, limits and callers who cheat.
package generate

import (
	"math/rand/v2"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// Generator makes one sequence, an op at a time.
type Generator struct {
	dice
	focus Focus
	// existing is the starting positions, which are shared, and minted the sequence's own.
	existing, minted []reference.PositionKey
	// burst is the number of dust ops still to come in a row.
	burst int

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
)

type choice struct {
	// weights is indexed by Focus.
	weights [2]int
	make    func(*Generator) reference.Op
}

// menu is every way to make an op, and how often each is taken.
var menu = []choice{
	{[2]int{300, 700}, (*Generator).swap},
	{[2]int{140, 120}, (*Generator).mint},
	{[2]int{110, 60}, (*Generator).burn},
	{[2]int{60, 20}, (*Generator).collect},
	{[2]int{50, 5}, (*Generator).flash},
	{[2]int{30, 5}, (*Generator).setFeeProtocol},
	{[2]int{30, 2}, (*Generator).collectProtocol},
	{[2]int{25, 1}, (*Generator).grow},
	{[2]int{60, 2}, (*Generator).observe},
	{[2]int{40, 2}, (*Generator).snapshot},
	{[2]int{150, 10}, (*Generator).advance},
	{[2]int{2, 0}, (*Generator).initialize},
	{[2]int{4, 4}, (*Generator).startBurst},
	{[2]int{70, 0}, (*Generator).misbehave},
	{[2]int{20, 0}, (*Generator).malformed},
}

// New returns a generator for a pool that starts with the given positions,
// which it does not change.
func New(rng *rand.Rand, focus Focus, existing []reference.PositionKey) *Generator {
	return &Generator{dice: dice{rng}, focus: focus, existing: existing}
}

// Next returns an op for the pool. It may well be one that reverts.
func (g *Generator) Next(p *reference.Pool) reference.Op {
	g.pool, g.config, g.state = p, p.Config(), p.State()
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
	return g.keepSolvent(g.fromMenu())
}

func (g *Generator) fromMenu() reference.Op {
	total := 0
	for _, c := range menu {
		total += c.weights[g.focus]
	}
	roll := g.IntN(total)
	for _, c := range menu {
		if roll -= c.weights[g.focus]; roll < 0 {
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
