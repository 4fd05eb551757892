// Package flat is the state behind go-ethereum's EVM, as plain maps and an
// undo log: no trie and no hashing. Gas comes out as on a real
// chain, since warm slots, committed values and refunds are all tracked.
package flat

import (
	"math"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/tracing"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/holiman/uint256"
)

// State implements vm.StateDB. It is not safe for concurrent use.
type State struct {
	accounts map[common.Address]*account
	// The EVM asks about one slot several times in a row.
	lastAccount *account
	lastCell    *cell

	undo  []change
	saved []int
	// compacted is what was left of the undo log, after the state last saved, when it was last compacted.
	compacted int

	// tx numbers the transactions. An account or a cell is warm, written or
	// new in the one whose number it holds, so that Begin need not visit them.
	tx        uint64
	written   []*cell
	logs      []*types.Log
	refund    uint64
	transient map[Location]common.Hash
	destroyed []*account
	preimages []Preimage

	reads  *[]Location
	writes int

	base  Base
	loads int
}

// Location names a storage slot.
type Location struct {
	Address common.Address
	Slot    common.Hash
}

type account struct {
	address         common.Address
	code            Code
	nonce           uint64
	balance         uint256.Int
	storage         map[common.Hash]*cell
	warmIn, builtIn uint64
	// based is set if its storage is to be read from the base.
	based bool
}

func (a *account) empty() bool { return len(a.code.Bytes) == 0 && a.nonce == 0 && a.balance.IsZero() }

type cell struct {
	owner *account
	slot  common.Hash
	// committed is the value at the start of the transaction writtenIn.
	value, committed  common.Hash
	warmIn, writtenIn uint64
}

// Code is a contract's code with its hash.
type Code struct {
	Bytes []byte
	Hash  common.Hash
}

// NewCode hashes code.
func NewCode(code []byte) Code { return Code{code, crypto.Keccak256Hash(code)} }

// New returns an empty state.
func New() *State {
	return &State{accounts: map[common.Address]*account{}, transient: map[Location]common.Hash{}, tx: 1}
}

// Begin starts a transaction, in which the given accounts are warm.
func (s *State) Begin(warm ...common.Address) {
	s.tx++
	s.written, s.logs, s.preimages, s.refund = s.written[:0], s.logs[:0], s.preimages[:0], 0
	if len(s.saved) == 0 {
		s.undo = s.undo[:0]
	} else {
		s.compact()
	}
	for _, address := range warm {
		a := s.account(address)
		a.warmIn = max(a.warmIn, s.tx)
	}
}

// KeepWarm makes accounts warm in every transaction.
func (s *State) KeepWarm(addresses ...common.Address) {
	for _, address := range addresses {
		s.account(address).warmIn = math.MaxUint64
	}
}

// End drops what does not outlive a transaction: transient storage, and the
// contracts that have destroyed themselves. Its logs and changes can still be read.
func (s *State) End() {
	clear(s.transient)
	for _, a := range s.destroyed {
		s.SetCode(a.address, nil, tracing.CodeChangeSelfDestruct)
		s.SetNonce(a.address, 0, tracing.NonceChangeSelfdestruct)
		s.SetBalance(a.address, new(uint256.Int))
		for slot := range a.storage {
			s.SetState(a.address, slot, common.Hash{})
		}
	}
	s.destroyed = s.destroyed[:0]
}

// Preimage is two words that a contract has hashed, as it does to find an entry of a mapping.
type Preimage struct {
	Hash  common.Hash
	Words [2]common.Hash
}

// Preimages returns the transaction's preimages.
func (s *State) Preimages() []Preimage { return s.preimages }

// Push saves the state, between transactions.
func (s *State) Push() { s.saved = append(s.saved, s.Snapshot()) }

// Pop returns to the state last saved.
func (s *State) Pop() {
	last := len(s.saved) - 1
	s.RevertToSnapshot(s.saved[last])
	s.saved, s.compacted = s.saved[:last], 0
}

// Keep forgets the state last saved, and stays in the present one.
func (s *State) Keep() { s.saved = s.saved[:len(s.saved)-1] }

// Install gives an account code, and returns what it had.
func (s *State) Install(address common.Address, code Code) Code {
	a := s.account(address)
	previous := a.code
	s.onRevert(func() { a.code = previous })
	a.code = code
	return previous
}

// Logs returns the transaction's logs.
func (s *State) Logs() []*types.Log { return s.logs }

// Change is a slot that differs from the start of the transaction.
type Change struct {
	Location
	Before, After common.Hash
}

// AppendChanges appends the transaction's changes, in the order of their first writes.
func (s *State) AppendChanges(dst []Change) []Change {
	for _, c := range s.written {
		if c.value != c.committed {
			dst = append(dst, Change{Location{c.owner.address, c.slot}, c.committed, c.value})
		}
	}
	return dst
}

// Watch appends every slot that is read to reads, until it is called with nil.
func (s *State) Watch(reads *[]Location) { s.reads = reads }

// Writes counts the writes to storage, transient or not. Those that are undone stay counted.
func (s *State) Writes() int { return s.writes }

// Peek returns a slot's value without a trace.
func (s *State) Peek(address common.Address, slot common.Hash) common.Hash {
	a := s.account(address)
	if c := a.storage[slot]; c != nil {
		return c.value
	}
	if a.based {
		return s.cell(address, slot).value
	}
	return common.Hash{}
}

// Storage returns the slots of an account that are not zero.
func (s *State) Storage(address common.Address) map[common.Hash]common.Hash {
	storage := map[common.Hash]common.Hash{}
	for slot, c := range s.account(address).storage {
		if c.value != (common.Hash{}) {
			storage[slot] = c.value
		}
	}
	return storage
}

// Alloc returns the accounts as a genesis allocation.
func (s *State) Alloc() types.GenesisAlloc {
	alloc := types.GenesisAlloc{}
	for address, a := range s.accounts {
		if a.empty() {
			continue
		}
		alloc[address] = types.Account{Code: a.code.Bytes, Nonce: a.nonce, Storage: s.Storage(address), Balance: a.balance.ToBig()}
	}
	return alloc
}

func (s *State) account(address common.Address) *account {
	if a := s.lastAccount; a != nil && a.address == address {
		return a
	}
	a := s.accounts[address]
	if a == nil {
		a = &account{address: address}
		if s.accounts[address] = a; s.base != nil {
			s.loadAccount(a)
		}
	}
	s.lastAccount = a
	return a
}

func (s *State) cell(address common.Address, slot common.Hash) *cell {
	if c := s.lastCell; c != nil && c.slot == slot && c.owner.address == address {
		return c
	}
	a := s.account(address)
	c := a.storage[slot]
	if c == nil {
		if a.storage == nil {
			a.storage = map[common.Hash]*cell{}
		}
		c = &cell{owner: a, slot: slot}
		a.storage[slot] = c
		if !a.based || !s.loadCell(c) {
			s.undo = append(s.undo, change{kind: cellMade, cell: c})
		}
	}
	s.lastCell = c
	return c
}
