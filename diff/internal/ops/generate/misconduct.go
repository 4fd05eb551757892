package generate

import (
	"slices"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/ops/aim"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// functions makes each of the contract's calls; those with a callback come first.
var functions = []func(*Generator) reference.Op{
	(*Generator).swap, (*Generator).mint, (*Generator).flash, (*Generator).collect, (*Generator).collectProtocol,
	(*Generator).burn, (*Generator).setFeeProtocol, (*Generator).grow, (*Generator).observe, (*Generator).snapshot, (*Generator).initialize,
}

const withCallback, withTransfer = 3, 5

// misbehave returns an op whose caller or tokens do not play fair.
func (g *Generator) misbehave() reference.Op {
	op := pick(g.dice, functions[:withCallback]...)(g)
	switch roll, token := g.IntN(100), g.IntN(2); {
	case roll < 35:
		op.Extra[token] = reference.Int(pick(g.dice, uint256.Int{1}, uint256.Int{1}, g.upToBits(255))).Neg()
		if g.percent(20) {
			op.Extra[1-token] = reference.NewInt(-1)
		}
	case roll < 45:
		op.Extra[token] = reference.Int(g.dust())
	case roll < 49: // A gift that brings the balance close to its top bit, or to overflow.
		gift, margin := pick(g.dice, powerOfTwo(255), uint256.Int{}), g.upToBits(64)
		gift.Sub(&gift, &g.state.Balance[token]).Sub(&gift, &margin)
		op.Extra[token] = pick(g.dice, reference.Int(fit(gift, 255)), aim.Huge)
	case roll < 68:
		inner := pick(g.dice, functions...)(g)
		inner.Sender, inner.Conduct = op.Sender, reference.Conduct{}
		op.Reenter = &inner
	case roll < 76:
		op.Fault = pick(g.dice, reference.CallbackReverts, reference.CallerSendsNoData, reference.CallerHasNoCode)
	case roll < 82:
		op = pick(g.dice, functions[:withTransfer]...)(g)
		op.Fault = reference.TransferReenters
	default:
		op = pick(g.dice, functions[:withTransfer]...)(g)
		op.Fault = reference.TransferReturnsFalse + reference.Fault(g.IntN(int(reference.CallbackReverts-reference.TransferReturnsFalse)))
	}
	return op
}

// keepSolvent takes back a gift that would wrap the pool's balance around to
// nothing. No real token allows that, and no pool survives it.
func (g *Generator) keepSolvent(op reference.Op) reference.Op {
	if op.Extra == [2]reference.Int{} {
		return op
	}
	_, r := g.pool.Apply(op)
	for token, balance := range g.state.Balance {
		if _, wraps := balance.AddOverflow(balance.Sub(&balance, &r.Sent[token]), &r.Received[token]); wraps {
			op.Extra[token] = reference.Int{}
		}
	}
	return op
}

// malformed spoils a call that is otherwise good, so that a pool that skips a
// check goes on to act.
func (g *Generator) malformed() reference.Op {
	good := pick(g.dice, functions...)(g)
	op := reference.Op{Kind: reference.Malformed, Sender: good.Sender, Raw: &reference.RawCall{}}
	raw := op.Raw
	raw.Data = machine.AppendCall(nil, g.config.Profile, &good, []byte("thirty-two bytes for a callback."))
	head := 4 + 32*len(machine.AppendArguments(nil, &good))
	dynamic := len(raw.Data) > head

	switch roll := g.IntN(100); {
	case roll < 10:
		raw.WithValue = true
	case roll < 20 && good.Kind != reference.Initialize:
		raw.Delegated = true
	case roll < 28:
		raw.Data = g.unknownFunction(raw.Data)
	case roll < 45:
		raw.Data = g.spoiltGetter()
	case !dynamic:
		raw.Data = raw.Data[:head-1]
	case roll < 70:
		raw.Data = raw.Data[:pick(g.dice, head+31, head+32, head+63, len(raw.Data)-1)]
	default: // The offset or the length of the dynamic argument is out of bounds.
		at, beyond := head+32*g.IntN(2), pick(g.dice, machine.Uint(len(raw.Data)), machine.Word{1<<32 + 1}, powerOfTwo(255), *new(uint256.Int).SetAllOne())
		copy(raw.Data[at:], machine.AppendWords(nil, beyond))
	}
	return op
}

// unknownFunction changes the last bits of a selector, which keeps it in the
// same part of the dispatcher, or cuts it short.
func (g *Generator) unknownFunction(data []byte) []byte {
	if g.percent(30) {
		data = machine.Key{Getter: machine.Getter(g.IntN(int(machine.Balances)))}.AppendCall(nil)
	}
	if data = slices.Clone(data); g.percent(15) {
		return data[:g.IntN(4)]
	}
	data[3] += pick[byte](g.dice, 1, 255)
	return data
}

func (g *Generator) spoiltGetter() []byte {
	key := machine.Key{Getter: pick(g.dice, machine.Ticks, machine.TickBitmap, machine.Positions, machine.Observations)}
	if key.Getter == machine.Observations && g.percent(50) {
		key.Index = pick[int32](g.dice, 1<<16-1, 1<<16, -1) // Past the ring's array.
		return key.AppendCall(nil)
	}
	return key.AppendCall(nil)[:4+31]
}
