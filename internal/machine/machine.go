// Package machine is the vocabulary of the lockstep: what can be seen of a
// pool from outside, as plain values. It knows the pool's ABI, and how the
// reference looks through it, but no EVM.
package machine

import (
	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/reference"
)

// Machine is a pool that is held against the reference.
type Machine interface {
	// Apply runs op and overwrites out, whose slices are valid until the next
	// call. An error means that the machine failed, not that the pool did.
	Apply(op *reference.Op, work Work, out *Outcome) error
	// Read returns a record by the quickest way that the machine has verified.
	// An error means that the pool's getter is broken.
	Read(key Key) (Record, error)
	// Query returns a record from the pool's getter.
	Query(key Key) (Record, error)
	// Stray returns a change that the last op made to the pool's storage and
	// that no Read since has looked at, if there is one.
	Stray() (Write, bool)
	// Wiring returns the addresses of token0, token1 and the factory.
	Wiring() [3]reference.Address
	// Survey returns what was learnt of the pool before any op.
	Survey() *Survey
	// Address returns the pool's own.
	Address() reference.Address
	// Charges returns the swap fee that the pool says an op would pay.
	Charges(op *reference.Op) (uint32, error)
	// Push saves the state, and Pop returns to the last one saved.
	Push()
	Pop()
}

// Work is how much an op has to do. A machine budgets its gas by it, so that
// a long swap can finish and an endless loop ends soon.
type Work struct {
	// Steps counts rounds of a loop, and Writes the records that change in them.
	Steps, Writes int
	// Calls, unless nil, is whom the pool usually calls for the op, in order: a token by its index, or TheCallback.
	Calls []int
	// Unobserved is set if nobody is going to look at the calls.
	Unobserved bool
	// Watched are the records to read whenever the pool calls out.
	Watched []Key
}

// Status is how a call ended.
type Status uint8

// The ends of a call.
const (
	Returned Status = iota
	Reverted
	// Halted: all gas was used, by an endless loop or an invalid instruction.
	Halted
)

// Reply is a call's status, and its return or revert data.
type Reply struct {
	Status Status
	Output []byte
}

// Outcome is all that an op shows, besides the state that it leaves.
type Outcome struct {
	Reply
	// Logs are the pool's own.
	Logs      []Log
	Callbacks []Callback
	// Reentry is the reply to the op's Reenter, or nil.
	Reentry *Reply
	// Transfers has an entry for each balance that changed.
	Transfers []Transfer
	// Calls are those that the pool made and that could change state, in order.
	// Unless Traced they are not listed, and were the usual ones.
	Calls  []Call
	Traced bool
	// Gas is what a transaction that makes the call pays for.
	Gas uint64
	// Hook is set if there is one under test.
	Hook *Hooked
}

// Log is an event as the EVM emits it.
type Log struct {
	Topics []Word
	Data   []byte
}

// Call is a call that leaves the pool.
type Call struct {
	To       reference.Address
	Selector [4]byte
	// Delegated marks a delegatecall to a caller or a token, whose code is not the pool's to run.
	Delegated bool
	// First is its first argument.
	First Word
	// Seen is what the getters of Work.Watched returned as it began.
	Seen []Record
}

// Callback is a call from the pool to its caller.
type Callback struct {
	Amount [2]Word
	// DataIntact tells whether the caller's data came back as it was sent.
	DataIntact bool
}

// Transfer is the net change of one account's balance of one token.
type Transfer struct {
	Token int
	// Account is the zero address when Pool is set.
	Account reference.Address
	Pool    bool
	Change  reference.Int
}

// Write is the change of one storage slot.
type Write struct {
	Slot, Before, After Word
	// ShownBy is the call of a getter whose answer it changes, if one was found.
	ShownBy string
}

// Word is a value as the ABI holds it: signed ones in two's complement.
type Word = uint256.Int
