package generate

import (
	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/reference"
)

func (g *Generator) flash() reference.Op {
	op := g.call(reference.Flash)
	for token, balance := range g.state.Balance {
		op.Amount[token] = pick(g.dice, uint256.Int{}, g.dust(), g.near(balance), g.upTo(balance), g.upTo(balance), g.upTo(balance))
		if g.percent(1) {
			op.Amount[token] = g.upToBits(256)
		}
		if g.percent(25) {
			op.Extra[token] = reference.Int(g.donation())
		}
	}
	return op
}

// donation returns a gift to the active liquidity. The large ones wrap the fee
// growth and what is owed, or overflow.
func (g *Generator) donation() uint256.Int {
	var wraps uint256.Int
	wraps.Lsh(&g.state.Liquidity, 128)
	return fit(pick(g.dice, g.dust(), g.dust(), g.upToBits(64), g.upToBits(140), g.upTo(wraps), g.near(wraps)), 252)
}

// asAdmin returns an op from the factory's owner, or now and then from another.
func (g *Generator) asAdmin(kind reference.Kind) reference.Op {
	op := g.call(kind)
	if g.percent(88) {
		op.Sender = g.config.Admin
	}
	return op
}

func (g *Generator) setFeeProtocol() reference.Op {
	op := g.asAdmin(reference.SetFeeProtocol)
	least, greatest := g.config.Profile.ShareRange()
	for token := range op.FeeProtocol {
		within := least + g.Uint32N(greatest-least+1)
		if op.FeeProtocol[token] = pick(g.dice, 0, least, greatest, within, within); g.percent(15) {
			op.FeeProtocol[token] = pick(g.dice, 1, least-1, least-1, greatest+1, greatest+1, 16+least, 255, g.Uint32N(256))
		}
	}
	return op
}

func (g *Generator) collectProtocol() reference.Op {
	op := g.asAdmin(reference.CollectProtocol)
	op.Amount = g.request(g.state.ProtocolFees)
	return op
}
