package flat

import (
	"encoding/binary"
	"slices"

	"github.com/ethereum/go-ethereum/common"
)

// change is an entry of the undo log. The frequent kinds are data, and the
// rare ones a closure.
type change struct {
	kind     changeKind
	cell     *cell
	account  *account
	previous common.Hash
	revert   func()
}

type changeKind uint8

const (
	cellMade changeKind = iota
	cellWarmed
	cellWritten
	accountWarmed
	balanceSet
	nonceSet
	logAdded
	// fleeting is like other, for what ends with its transaction.
	fleeting
	other
)

func (s *State) onRevert(revert func()) { s.undo = append(s.undo, change{kind: other, revert: revert}) }

func (s *State) whileRunning(revert func()) {
	s.undo = append(s.undo, change{kind: fleeting, revert: revert})
}

// Snapshot implements vm.StateDB.
func (s *State) Snapshot() int { return len(s.undo) }

// RevertToSnapshot implements vm.StateDB.
func (s *State) RevertToSnapshot(snapshot int) {
	for i := len(s.undo) - 1; i >= snapshot; i-- {
		switch c := &s.undo[i]; c.kind {
		case cellMade:
			delete(c.cell.owner.storage, c.cell.slot)
			s.lastCell = nil
		case cellWarmed:
			c.cell.warmIn = 0
		case cellWritten:
			c.cell.value = c.previous
		case accountWarmed:
			c.account.warmIn = 0
		case balanceSet:
			c.account.balance.SetBytes32(c.previous[:])
		case nonceSet:
			c.account.nonce = binary.BigEndian.Uint64(c.previous[:])
		case logAdded:
			// Pop passes the logs of earlier transactions too, which are gone.
			s.logs = s.logs[:max(len(s.logs)-1, 0)]
		case fleeting, other:
			c.revert()
		}
	}
	s.undo = s.undo[:snapshot]
}

// longLog is the number of entries from which the undo log is worth compacting.
const longLog = 1 << 15

// compact drops, between transactions, what a return to the state last saved
// does not need: all that only lasted for a transaction, and every change of a
// value but the first. Thousands of ops then take the room of what they change.
func (s *State) compact() {
	start := s.saved[len(s.saved)-1]
	if len(s.undo)-start < max(longLog, s.compacted*3/2) {
		return
	}
	cells, balances, nonces := map[*cell]bool{}, map[*account]bool{}, map[*account]bool{}
	kept := slices.DeleteFunc(s.undo[start:], func(c change) bool {
		switch c.kind {
		case cellMade, cellWritten:
			return metBefore(cells, c.cell)
		case balanceSet:
			return metBefore(balances, c.account)
		case nonceSet:
			return metBefore(nonces, c.account)
		case cellWarmed, accountWarmed, logAdded, fleeting:
			return true
		}
		return false
	})
	s.undo, s.compacted = s.undo[:start+len(kept)], len(kept)
}

// metBefore adds a key to a set, and reports whether it was there.
func metBefore[K comparable](set map[K]bool, key K) bool {
	met := set[key]
	set[key] = true
	return met
}
