package reference

import (
	"iter"
	"slices"

	"github.com/holiman/uint256"
)

// manager is what a v4 manager holds besides the pool that carries it.
type manager struct {
	pools *tree[string, Pool]
	// books are for the currencies that are not that pool's.
	books  *tree[string, Book]
	claims *tree[string, Entry]
}

// Book is what a v4 manager has of one currency, over all its pools.
type Book struct{ Balance, ProtocolFees uint256.Int }

func (p *Pool) manager() manager {
	if p.rest == nil {
		return manager{}
	}
	return *p.rest
}

// Book returns what the pool's manager has of a currency.
func (p *Pool) Book(currency Address) Book {
	if i := slices.Index(p.config.Currency[:], currency); i >= 0 {
		return Book{p.state.Balance[i], p.state.ProtocolFees[i]}
	}
	if book := p.manager().books.get(string(currency[:])); book != nil {
		return *book
	}
	return Book{}
}

func (p *Pool) setBook(currency Address, book Book) {
	if i := slices.Index(p.config.Currency[:], currency); i >= 0 {
		p.state.Balance[i], p.state.ProtocolFees[i] = book.Balance, book.ProtocolFees
		return
	}
	rest := p.manager()
	rest.books, p.rest = rest.books.with(string(currency[:]), new(book)), &rest
}

// Other returns the pool of the same manager that has a key, and whether that
// has been initialized. Its Balance and ProtocolFees are zero: see [Pool.Book].
func (p *Pool) Other(key PoolKey) (Pool, bool) {
	if key == p.config.Key() {
		return *p, p.state.Initialized()
	}
	if other := p.manager().pools.get(key.ordered()); other != nil {
		return *other, true
	}
	config := Config{Fee: key.Fee, TickSpacing: key.TickSpacing, Profile: UniswapV4, Admin: p.config.Admin, Currency: key.Currency, Hooks: key.Hooks}
	return Pool{config: config}, false
}

// Others yields the other pools of the pool's manager.
func (p *Pool) Others() iter.Seq[Pool] { return p.manager().pools.values() }

func claimKey(owner, currency Address) string { return string(owner[:]) + string(currency[:]) }

// Claim returns an account's ERC-6909 balance of a currency.
func (p *Pool) Claim(owner, currency Address) uint256.Int {
	if claim := p.manager().claims.get(claimKey(owner, currency)); claim != nil {
		return uint256.Int(claim.Amount)
	}
	return uint256.Int{}
}

// Claims yields each claim that has ever been minted.
func (p *Pool) Claims() iter.Seq[Entry] { return p.manager().claims.values() }

func (p *Pool) setClaim(owner, currency Address, amount uint256.Int) {
	rest := p.manager()
	rest.claims, p.rest = rest.claims.with(claimKey(owner, currency), &Entry{owner, currency, Int(amount)}), &rest
}

// onPool runs an action on the pool that it names.
func (p *Pool) onPool(op *Op, act func(*Pool) error) error {
	if op.Key == nil || *op.Key == p.config.Key() {
		return act(p)
	}
	other, _ := p.Other(*op.Key)
	if err := act(&other); err != nil {
		return err
	}
	rest := p.manager()
	rest.pools, p.rest = rest.pools.with(op.Key.ordered(), &other), &rest
	return nil
}
