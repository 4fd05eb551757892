package machine

import (
	"slices"

	"github.com/diffharness/diffharness/reference"
)

// Site is where a hook under test stands, with the manager and the tokens that it expects. Ops, files and
// the reference keep to the harness's own [Currencies]; only calls, events and slots have the site's.
// A nil site has the harness's own addresses, and no hook.
type Site struct {
	Hook reference.Address
	// HookData goes with each op on the hook's pools.
	HookData []byte

	manager          reference.Address
	currencies       [len(Currencies)]reference.Address
	protocolFeeSlots []Word
}

// NewSite returns a site without a hook as yet. The tokens must be in ascending order.
func NewSite(manager reference.Address, tokens [Ether]reference.Address) *Site {
	s := &Site{manager: manager}
	copy(s.currencies[:], tokens[:])
	s.protocolFeeSlots = protocolFeeSlotsOf(s)
	return s
}

// Manager returns the manager's address.
func (s *Site) Manager() reference.Address {
	if s == nil {
		return Manager
	}
	return s.manager
}

// Tokens returns the addresses of the three tokens.
func (s *Site) Tokens() []reference.Address {
	if s == nil {
		return Currencies[:Ether]
	}
	return s.currencies[:Ether]
}

// IsHook reports whether an account is the hook under test.
func (s *Site) IsHook(account reference.Address) bool { return s != nil && account == s.Hook }

// Currency returns the address that one of the harness's currencies has here.
func (s *Site) Currency(own reference.Address) reference.Address {
	if s == nil || !slices.Contains(Currencies[:], own) {
		return own
	}
	return s.currencies[CurrencyIndex(own)]
}

// Own is the inverse of Currency. It reports false for a currency that the harness does not have.
func (s *Site) Own(currency reference.Address) (reference.Address, bool) {
	if i := slices.Index(s.currencies[:], currency); i >= 0 {
		return Currencies[i], true
	}
	return currency, false
}

// Key returns a key with the site's currencies.
func (s *Site) Key(key reference.PoolKey) reference.PoolKey {
	key.Currency = [2]reference.Address{s.Currency(key.Currency[0]), s.Currency(key.Currency[1])}
	return key
}

// appendHookData ends a call whose last argument is the hook's data.
func (s *Site) appendHookData(call []byte) []byte {
	return AppendBytes(AppendWords(call, Uint(len(call)-4+32)), s.HookData)
}

// Float returns the op with which others have left 2^126 of each currency in the manager. Many hooks
// take what is due to them before the trader has paid it in, which on a chain the other pools' tokens allow.
func Float(others reference.Address) reference.Op {
	op := reference.Op{Kind: reference.Unlock, Sender: others, Recipient: others, V4: reference.V4{ForV4: true}}
	for _, currency := range Currencies {
		op.Actions = append(op.Actions, reference.Op{
			Kind: reference.MintClaim, Sender: others, Recipient: others, Amount: reference.Pair{{1: 1 << 62}}, V4: reference.V4{ForV4: true, Currency: currency},
		})
	}
	return op
}
