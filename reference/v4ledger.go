package reference

import (
	"cmp"
	"slices"

	"github.com/holiman/uint256"
)

// ledger is one transaction with a v4 manager: who is owed what, until all is settled.
type ledger struct {
	*Pool
	sender   Address
	unlocked bool
	// deltas is what the manager owes each account, and moved what it has sent each.
	deltas, moved []Entry
	// synced is the token whose balance was noted as reserves, or zero.
	synced   Address
	reserves uint256.Int
}

// transact runs a v4 op.
func (p *Pool) transact(op *Op, r *Result) error {
	if err := op.validateV4(false); err != nil {
		return err
	}
	if op.Kind == Advance {
		p.state.Time += op.Seconds
		return nil
	}
	l := ledger{Pool: p, sender: op.Sender, unlocked: op.Unlocks(), deltas: make([]Entry, 0, 4), moved: r.Moved}
	if op.Kind == Unlock {
		r.Actions = make([]Result, len(op.Actions))
	}
	for action, result := range op.Each(r) {
		if err := l.run(action, result); err != nil {
			return err
		}
	}
	r.Open = append(r.Open, l.deltas...)
	if l.unlocked && !op.Unsettled {
		if err := l.settleUp(op); err != nil {
			return err
		}
	}
	r.Moved = slices.DeleteFunc(l.moved, func(e Entry) bool { return e.Amount.Sign() == 0 })
	return l.lock()
}

// lock ends an unlock.
func (l *ledger) lock() error {
	if l.unlocked = false; slices.ContainsFunc(l.deltas, func(e Entry) bool { return e.Amount.Sign() != 0 }) {
		return ErrCurrencyNotSettled
	}
	return nil
}

// follow runs calls that a hook has made, each from its own sender.
func (l *ledger) follow(calls []Op, results *[]Result) error {
	if len(calls) == 0 {
		return nil
	}
	caller := l.sender
	*results = make([]Result, len(calls))
	for i := range calls {
		l.sender = calls[i].Sender
		if err := l.run(&calls[i], &(*results)[i]); err != nil {
			return err
		}
	}
	l.sender = caller
	return nil
}

// entry returns an account's entry for a currency, which it adds if need be.
func entry(entries *[]Entry, account, currency Address) *Int {
	i := slices.IndexFunc(*entries, func(e Entry) bool { return e.Account == account && e.Currency == currency })
	if i < 0 {
		i, *entries = len(*entries), append(*entries, Entry{Account: account, Currency: currency})
	}
	return &(*entries)[i].Amount
}

func (l *ledger) credit(account, currency Address, amount Int) {
	if amount.Sign() != 0 {
		delta := entry(&l.deltas, account, currency)
		*delta = delta.Add(amount)
	}
}

// move sends an amount to an account, or for a negative one takes it in.
func (l *ledger) move(account, currency Address, amount Int) error {
	book := l.Book(currency)
	switch short := amount.Sign() > 0 && book.Balance.Lt((*uint256.Int)(&amount)); {
	case short && currency == Address{}:
		return custom("NativeTransferFailed", account)
	case short:
		return custom("ERC20TransferFailed", currency)
	}
	book.Balance.Sub(&book.Balance, (*uint256.Int)(&amount))
	l.setBook(currency, book)
	total := entry(&l.moved, account, currency)
	*total = total.Add(amount)
	return nil
}

// settleUp has the caller and then each hook pay what it owes; and then each take what it is owed.
func (l *ledger) settleUp(op *Op) error {
	currencies, hooks := op.Parties(l.config, make([]Address, 0, 4), nil)
	for _, sign := range [...]int{-1, 1} {
		for i := range 1 + len(hooks) {
			account, recipient := op.Sender, op.Recipient
			if i > 0 {
				account, recipient = hooks[i-1], hooks[i-1]
			}
			if sign < 0 {
				recipient = account
			}
			for _, currency := range currencies {
				delta := entry(&l.deltas, account, currency)
				if size := delta.Abs(); delta.Sign() != sign {
					continue
				} else if size.BitLen() > 127 {
					return ErrSafeCast
				}
				if err := l.move(recipient, currency, *delta); err != nil {
					return err
				}
				*delta = Int{}
			}
		}
	}
	return nil
}

func (l *ledger) run(op *Op, r *Result) error {
	if op.Kind.NeedsUnlock() && !l.unlocked {
		return ErrManagerLocked
	}
	if op.Kind.OnPool() {
		return l.runOnPool(op, r)
	}
	amount := Int(op.Amount[0])
	switch op.Kind {
	case Unlock:
		if l.unlocked {
			return ErrAlreadyUnlocked
		}
		l.unlocked = true
		return cmp.Or(l.follow(op.Actions, &r.Actions), l.lock())
	case Call:
		if op.Hook == nil || op.Hook.Calls == nil {
			return ErrNoReason
		}
		return cmp.Or(l.follow(op.Hook.Calls[0], &r.Calls[0]), l.follow(op.Hook.Calls[1], &r.Calls[1]))
	case TransferClaim:
		return l.transferClaim(cmp.Or(op.Holder, l.sender), op)
	case Sync:
		l.synced, l.reserves = op.Currency, l.Book(op.Currency).Balance
		return nil
	case Pay:
		return l.move(l.sender, op.Currency, amount.Neg())
	case Settle:
		return l.settle(op, r)
	case CollectProtocolFees:
		return l.collectProtocolFees(op, r)
	}

	if op.Amount[0].BitLen() > 127 {
		return ErrSafeCast
	}
	switch claim := l.Claim(op.Recipient, op.Currency); op.Kind {
	case Take:
		l.credit(l.sender, op.Currency, amount.Neg())
		return l.move(op.Recipient, op.Currency, amount)
	case Clear:
		if *entry(&l.deltas, l.sender, op.Currency) != amount {
			return ErrInexactClear
		}
		l.credit(l.sender, op.Currency, amount.Neg())
	case MintClaim:
		l.credit(l.sender, op.Currency, amount.Neg())
		l.setClaim(op.Recipient, op.Currency, *claim.Add(&claim, &op.Amount[0]))
	default:
		if claim.Lt(&op.Amount[0]) || op.Recipient != cmp.Or(op.Holder, l.sender) && amount.Sign() != 0 {
			return ErrOverflow
		}
		l.credit(l.sender, op.Currency, amount)
		l.setClaim(op.Recipient, op.Currency, *claim.Sub(&claim, &op.Amount[0]))
	}
	return nil
}

func (l *ledger) transferClaim(holder Address, op *Op) error {
	left := l.Claim(holder, op.Currency)
	if _, short := left.SubOverflow(&left, &op.Amount[0]); short {
		return ErrOverflow
	}
	l.setClaim(holder, op.Currency, left)
	sum := l.Claim(op.Recipient, op.Currency)
	l.setClaim(op.Recipient, op.Currency, *sum.Add(&sum, &op.Amount[0]))
	return nil
}

// settle credits what has come in: the growth of the token that was synced, or else the ether that is sent.
func (l *ledger) settle(op *Op, r *Result) error {
	paid, currency := op.Amount[0], l.synced
	if currency == (Address{}) {
		_ = l.move(l.sender, currency, Int(paid).Neg()) // Only sending can fail.
	} else {
		if !paid.IsZero() {
			return ErrNonzeroNativeValue
		}
		if _, shrank := paid.SubOverflow(new(l.Book(currency).Balance), &l.reserves); shrank {
			return ErrOverflow
		}
	}
	if paid.BitLen() > 127 {
		return ErrSafeCast
	}
	l.synced, r.Amount[0] = Address{}, Int(paid)
	l.credit(op.Recipient, currency, Int(paid))
	return nil
}

func (l *ledger) collectProtocolFees(op *Op, r *Result) error {
	book, amount := l.Book(op.Currency), op.Amount[0]
	if amount.IsZero() {
		amount = book.ProtocolFees
	}
	switch {
	case l.sender != l.config.Admin:
		return ErrInvalidCaller
	case op.Currency == l.synced && l.synced != Address{}:
		return ErrCurrencySynced
	case amount.Gt(&book.ProtocolFees):
		return ErrOverflow
	}
	book.ProtocolFees.Sub(&book.ProtocolFees, &amount)
	l.setBook(op.Currency, book)
	r.Amount[0] = Int(amount)
	return l.move(op.Recipient, op.Currency, Int(amount))
}
