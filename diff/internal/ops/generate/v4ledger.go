package generate

import (
	"slices"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// bundle returns an unlock of several actions, each aimed at the state and the debts that those before it leave.
func (g *Generator) bundle(p *reference.Pool) reference.Op {
	op := g.call(reference.Unlock)
	after, r := *p, reference.Result{}
	extend := func(actions ...reference.Op) {
		for _, action := range actions {
			if action.Sender, action.ForV4 = op.Sender, true; action.Kind.OnPool() || action.Kind == reference.Unlock {
				action.Recipient = op.Sender
			}
			op.Actions = append(op.Actions, action)
		}
		after = p.ApplyInto(&op, &r)
	}
	for range 1 + g.IntN(5) {
		kept, action := len(op.Actions), g.onLedger(&after, op.Sender, r.Open)
		if g.percent(55) || kept == 0 && g.percent(70) {
			action = g.onAnyPool(&after)
		}
		if kept == 0 {
			op.Sender = action.Sender
		}
		if action.Kind == reference.Sync && g.percent(80) {
			extend(g.payment(action.Currency, g.upToBits(80), pick(g.dice, op.Sender, op.Recipient))...)
		} else {
			extend(action)
		}
		if r.Err != nil && g.percent(30) {
			return op
		} else if r.Err != nil { // One that fails would hide all the others.
			op.Actions = op.Actions[:kept]
			extend()
		}
	}
	if op.Unsettled = g.percent(40); op.Unsettled {
		extend(g.settlement(op.Sender, r.Open)...)
	}
	return op
}

// settlement returns actions that bring a caller's deltas to zero; or now and then to one off.
func (g *Generator) settlement(caller reference.Address, open []reference.Entry) (actions []reference.Op) {
	for _, e := range open {
		amount := fit(e.Amount.Abs(), 160)
		if g.percent(8) {
			amount = fit(g.near(amount), 160)
		}
		switch {
		case e.Account != caller || e.Amount.Sign() == 0:
		case e.Amount.Sign() < 0:
			actions = slices.Insert(actions, 0, g.payment(e.Currency, amount, caller)...)
		default:
			actions = append(actions, entry(pick(g.dice, reference.Take, reference.Clear, reference.MintClaim), caller, e.Currency, amount))
		}
	}
	return actions
}

// payment returns the actions that pay an amount in, for someone.
func (g *Generator) payment(currency reference.Address, amount uint256.Int, account reference.Address) []reference.Op {
	sync, settle := entry(reference.Sync, account, currency, uint256.Int{}), entry(reference.Settle, account, reference.Address{}, uint256.Int{})
	if currency != (reference.Address{}) {
		return []reference.Op{sync, entry(reference.Pay, account, currency, amount), settle}
	}
	settle.Amount[0] = amount
	return []reference.Op{sync, settle}[g.IntN(2):]
}

// entry returns an action on a currency, which names an account if its kind does.
func entry(kind reference.Kind, account, currency reference.Address, amount uint256.Int) reference.Op {
	return reference.Op{Kind: kind, Sender: account, Recipient: account, Amount: reference.Pair{amount}, V4: reference.V4{Currency: currency}}
}

func (g *Generator) currency(p *reference.Pool) reference.Address {
	home := p.Config().Currency
	return pick(g.dice, home[0], home[1], pick(g.dice, machine.Currencies[:]...))
}

// onLedger returns an action of a caller's on one currency.
func (g *Generator) onLedger(p *reference.Pool, caller reference.Address, open []reference.Entry) reference.Op {
	currency, delta := g.currency(p), uint256.Int{}
	if len(open) > 0 && g.percent(70) {
		e := pick(g.dice, open...)
		currency, delta = e.Currency, e.Amount.Abs()
	}
	kind := pick(g.dice, reference.Take, reference.Take, reference.Sync, reference.Sync, reference.Pay, reference.Settle, reference.Clear,
		reference.MintClaim, reference.MintClaim, reference.BurnClaim, reference.BurnClaim, reference.TransferClaim, reference.CollectProtocolFees)
	there := p.Book(currency).Balance
	if kind == reference.BurnClaim || kind == reference.TransferClaim {
		for claim := range p.Claims() {
			if claim.Account == caller && claim.Amount.Sign() != 0 && g.percent(70) {
				currency = claim.Currency
			}
		}
		there = p.Claim(caller, currency)
	}
	op := entry(kind, caller, currency, fit(pick(g.dice, delta, g.near(delta), g.near(there), g.upTo(there), g.upTo(there), g.dust(), uint256.Int{}), 160))
	if g.percent(4) {
		op.Amount[0] = g.int128Edge()
	}
	switch {
	case g.IntN(80) == 0:
		return reference.Op{Kind: reference.Unlock, Sender: caller, Recipient: caller}
	case kind == reference.Sync, kind == reference.Pay && currency == reference.Address{}:
		op.Kind, op.Amount = reference.Sync, reference.Pair{}
	case kind == reference.Settle:
		op.Currency = reference.Address{}
		fallthrough
	case kind != reference.Pay && kind != reference.Clear:
		op.Recipient = pick(g.dice, caller, caller, caller, pick(g.dice, owners...))
	}
	return op
}

// collectProtocolFees returns a collection: alone, or after a sync, which forbids it.
func (g *Generator) collectProtocolFees(p *reference.Pool) reference.Op {
	g.look(p)
	op := g.asAdmin(reference.CollectProtocolFees)
	op.Currency = g.currency(p)
	there := p.Book(op.Currency).ProtocolFees
	if op.Amount[0] = pick(g.dice, uint256.Int{}, g.near(there), g.upTo(there)); g.percent(80) {
		return op
	}
	sync := entry(reference.Sync, op.Sender, g.currency(p), uint256.Int{})
	return reference.Op{Kind: reference.Unlock, Sender: op.Sender, Recipient: op.Sender, V4: reference.V4{Actions: []reference.Op{sync, op}}}
}
