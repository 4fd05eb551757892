// Package export reads a pool's events from the files that nodes, data
// warehouses and indexers export, and puts them in the chain's order. One
// table of aliases serves every vendor.
package export

import (
	"fmt"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Event is one log of a pool. It has a fixed size, to be sorted on disk.
type Event struct {
	Pool  Pool
	Block uint64
	// Index is the log's place in its block, if HasIndex; otherwise a stand-in for it, or 0.
	Index    uint64
	HasIndex bool
	// TransactionPlace is the transaction's place in its block, from 1. It is 0,
	// like Transaction and Time, if unknown.
	TransactionPlace uint32
	Transaction      [32]byte
	Time             uint32

	Kind reference.Kind
	// V4 is set for an event of a v4 manager, which has v4's fields and signs.
	V4 bool
	// Raw is set if it was decoded here, and so has every field and every digit.
	Raw bool
	// Guessed is set if the row does not settle its kind: see [Export.KindGuess].
	Guessed bool
	// Values are in the order of Fields. Bit i of Given is set if value i is known.
	Values machine.EventValues
	Given  uint16

	// File and Row tell where an export has the event.
	File uint32
	Row  uint64
}

// declaration returns the event's type. For v3 that is PancakeSwap's, which extends Uniswap's.
func (e *Event) declaration() *machine.EventType {
	if e.V4 {
		return machine.EventTypeOf(reference.UniswapV4, e.Kind)
	}
	return machine.EventTypeOf(reference.PancakeSwap, e.Kind)
}

// Fields returns those that the event may have.
func (e *Event) Fields() []machine.Field { return e.declaration().Fields }

// Name returns the event's name.
func (e *Event) Name() string { return e.declaration().Name }

// field returns the index of a field, or -1.
func (e *Event) field(name string) int {
	fields := e.Fields()
	for i := range fields {
		if fields[i].Name == name {
			return i
		}
	}
	return -1
}

// Get returns the value of a field, and whether it is known.
func (e *Event) Get(name string) (machine.Word, bool) {
	if i := e.field(name); i >= 0 {
		return e.Values[i], e.Given&(1<<i) != 0
	}
	return machine.Word{}, false
}

// Value returns the value of a field, or zero.
func (e *Event) Value(name string) machine.Word {
	value, _ := e.Get(name)
	return value
}

// Drop makes one of the event's fields unknown.
func (e *Event) Drop(name string) { e.Given &^= 1 << e.field(name) }

// Paid returns what a Swap paid into the pool of each token; negative for what it took out.
func (e *Event) Paid() [2]reference.Int {
	paid := [2]reference.Int{reference.Int(e.Value("amount0")), reference.Int(e.Value("amount1"))}
	if e.V4 {
		return [2]reference.Int{paid[0].Neg(), paid[1].Neg()}
	}
	return paid
}

// Change returns what the event adds to a position's liquidity, and whether it is one that can.
func (e *Event) Change() (reference.Int, bool) {
	switch e.Kind {
	case reference.Mint:
		return reference.Int(e.Value("amount")), true
	case reference.Burn:
		return reference.Int(e.Value("amount")).Neg(), true
	case reference.ModifyLiquidity:
		return reference.Int(e.Value("liquidityDelta")), true
	}
	return reference.Int{}, false
}

// As returns the event as one of another kind, with the fields that both have.
func (e *Event) As(kind reference.Kind) Event {
	other := *e
	other.Kind, other.Values, other.Given = kind, machine.EventValues{}, 0
	for i, f := range other.Fields() {
		if value, given := e.Get(f.Name); given {
			other.Values[i] = value
			other.Given |= 1 << i
		}
	}
	return other
}

// SamePlace reports whether two events of a pool are known to be one log.
func (e *Event) SamePlace(other *Event) bool {
	return e.HasIndex && other.HasIndex && e.Block == other.Block && e.Index == other.Index &&
		(e.TransactionPlace == other.TransactionPlace || e.TransactionPlace == 0 || other.TransactionPlace == 0)
}

// topicType is an event of a pool, with the first family that has it.
type topicType struct {
	*machine.EventType
	profile reference.Profile
}

var byTopic = func() map[machine.Word]topicType {
	types := map[machine.Word]topicType{}
	for _, profile := range []reference.Profile{reference.UniswapV4, reference.PancakeSwap, reference.Uniswap} {
		for _, t := range machine.EventTypes(profile) {
			if profile != reference.UniswapV4 || t.Kind.OnPool() {
				types[t.Topic] = topicType{t, profile}
			}
		}
	}
	return types
}()

// Decode fills the event's kind and values from a raw log, and for v4 its pool.
// The kind stays as it is if the log is none of a pool's.
func (e *Event) Decode(log machine.Log) error {
	if len(log.Topics) == 0 || byTopic[log.Topics[0]].EventType == nil {
		return nil
	}
	t := byTopic[log.Topics[0]]
	values, err := t.Decode(log)
	if err != nil {
		return fmt.Errorf("the log has %w", err)
	}
	for i, f := range t.Fields {
		if _, err := f.Word(f.Big(values[i])); err != nil {
			return fmt.Errorf("the log's %s: %w", f.Name, err)
		}
	}
	e.Kind, e.Values, e.Given, e.Raw = t.Kind, values, 1<<len(t.Fields)-1, true
	if e.V4 = t.profile == reference.UniswapV4; e.V4 {
		e.Pool = values[0].Bytes32()
	}
	return nil
}
