package generate

import (
	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/ops/aim"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// stranger is an account that holds nothing, and that no pool knows.
var stranger = fixtures.Account("stranger")

// probe returns an op in a setting, or by an actor, that should make no difference.
func (g *Generator) probe() reference.Op {
	s := new(reference.Setting)
	var op reference.Op
	switch roll := g.IntN(100); {
	case roll < 8 && len(g.Fork.Functions) > 0:
		return g.callOf(pick(g.dice, g.Fork.Functions...), stranger)
	case roll < 35:
		op, s.Watch = pick(g.dice, functions[:withTransfer]...)(g), true
		if g.percent(50) {
			op = g.swap()
		}
	case roll < 47:
		op, s.Gas = pick(g.dice, (*Generator).swap, (*Generator).swap, pick(g.dice, functions...))(g), 40_000+g.Uint64N(pick[uint64](g.dice, 160_000, 400_000, 1_500_000))
		op.Conduct = reference.Conduct{}
	case roll < 50:
		op, s.Twin = pick(g.dice, functions...)(g), true
	case roll < 55:
		op, s.ToPool = pick(g.dice, (*Generator).swap, (*Generator).flash, (*Generator).collect, (*Generator).collectProtocol)(g), true
		op.Conduct = reference.Conduct{}
	case roll < 59:
		op, s.Owner = pick(g.dice, (*Generator).setFeeProtocol, (*Generator).collectProtocol)(g), stranger
		op.Sender = pick(g.dice, g.config.Admin, stranger)
	case roll < 75:
		return g.byAnotherActor()
	case roll < 79:
		op, s.Block = g.cheat(), pick(g.dice, uint256.Int{1}, g.upToBits(40), powerOfTwo(62))
		s.ChainID = uint256.Int{pick[uint64](g.dice, 1, 10, 56, 137, 8453, 42161, 31337)}
	default:
		return g.next()
	}
	if op.Kind != reference.Advance {
		op.Setting = s
	}
	return g.keepSolvent(op)
}

// cheat returns an op that is honest, underpaid, or for the owner alone.
func (g *Generator) cheat() reference.Op {
	op := pick(g.dice, functions...)(g)
	switch g.IntN(3) {
	case 0:
		op = pick(g.dice, functions[:withCallback]...)(g)
		op.Extra = [2]reference.Int{pick(g.dice, reference.NewInt(-1), aim.Huge.Neg()), pick(g.dice, reference.NewInt(-1), aim.Huge.Neg())}
	case 1:
		op = pick(g.dice, (*Generator).setFeeProtocol, (*Generator).collectProtocol)(g)
		op.Sender = stranger
	}
	return op
}

// byAnotherActor returns an op that the owner sends, begins or receives; or that goes to nobody.
func (g *Generator) byAnotherActor() reference.Op {
	op := g.cheat()
	switch g.IntN(5) {
	case 0:
		op.Sender = g.config.Admin
	case 1:
		op.Setting = &reference.Setting{Origin: g.config.Admin}
	case 2:
		op.Setting = &reference.Setting{Origin: op.Sender}
	case 3:
		op.Recipient = g.config.Admin
	default:
		op.Recipient = reference.Address{}
	}
	return g.keepSolvent(op)
}
