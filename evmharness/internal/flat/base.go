package flat

import (
	"github.com/ethereum/go-ethereum/common"
	"github.com/holiman/uint256"
)

// Base is the accounts that a state starts with. Each is read when it is first needed.
type Base interface {
	Account(address common.Address) (nonce uint64, balance uint256.Int, code Code)
	Slot(at Location) common.Hash
}

// Over returns a state that starts as base.
func Over(base Base) *State {
	s := New()
	s.base = base
	return s
}

// Based reports whether the state has a base.
func (s *State) Based() bool { return s.base != nil }

// Loads counts what has been read from the base, and was not empty.
func (s *State) Loads() int { return s.loads }

// Replace gives an account code, and nothing of the storage that it has in the base.
func (s *State) Replace(address common.Address, code Code) {
	s.accounts[address] = &account{address: address, code: code}
	s.lastAccount, s.lastCell = nil, nil
}

func (s *State) loadAccount(a *account) {
	if a.nonce, a.balance, a.code = s.base.Account(a.address); !a.empty() {
		a.based = len(a.code.Bytes) > 0
		s.loads++
	}
}

func (s *State) loadCell(c *cell) (found bool) {
	if c.value = s.base.Slot(Location{c.owner.address, c.slot}); c.value == (common.Hash{}) {
		return false
	}
	s.loads++
	return true
}
