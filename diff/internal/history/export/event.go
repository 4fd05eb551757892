// Package export reads a pool's events from the files that nodes, data
// warehouses and indexers export, and puts them in the chain's order. One
// table of aliases serves every vendor.
package export

import (
	"fmt"
	"slices"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Event is one log of a pool. It has a fixed size, to be sorted on disk.
type Event struct {
	Pool  reference.Address
	Block uint64
	// Index is the log's place in its block, if HasIndex; otherwise its transaction's, or 0.
	Index    uint64
	HasIndex bool
	// Transaction is zero, and Time 0, if unknown.
	Transaction [32]byte
	Time        uint32

	Kind reference.Kind
	// Guessed is set if the row does not settle its kind: see [Export.KindGuess].
	Guessed bool
	// Values are in the order of Fields. Bit i of Given is set if value i is known.
	Values machine.EventValues
	Given  uint16

	// File and Row tell where an export has the event.
	File uint32
	Row  uint64
}

// Fields returns the fields that an event of a kind may have: PancakeSwap's,
// which extend Uniswap's.
func Fields(kind reference.Kind) []machine.Field {
	return machine.EventTypeOf(reference.PancakeSwap, kind).Fields
}

// Name returns the event's name.
func (e *Event) Name() string { return nameOf(e.Kind) }

func nameOf(kind reference.Kind) string { return machine.EventTypeOf(reference.PancakeSwap, kind).Name }

// Get returns the value of a field, and whether it is known.
func (e *Event) Get(name string) (machine.Word, bool) {
	fields := Fields(e.Kind)
	for i := range fields {
		if fields[i].Name == name {
			return e.Values[i], e.Given&(1<<i) != 0
		}
	}
	return machine.Word{}, false
}

// Value returns the value of a field, or zero.
func (e *Event) Value(name string) machine.Word {
	value, _ := e.Get(name)
	return value
}

// As returns the event as one of another kind, with the fields that both have.
func (e *Event) As(kind reference.Kind) Event {
	other := *e
	other.Kind, other.Values, other.Given = kind, machine.EventValues{}, 0
	for i, f := range Fields(kind) {
		if value, given := e.Get(f.Name); given {
			other.Values[i] = value
			other.Given |= 1 << i
		}
	}
	return other
}

// Decode fills the event's kind and values from a raw log. It returns the
// log's type, or nil if that is none of a pool's.
func (e *Event) Decode(log machine.Log) (*machine.EventType, error) {
	for _, profile := range []reference.Profile{reference.Uniswap, reference.PancakeSwap} {
		types := machine.EventTypes(profile)
		i := slices.IndexFunc(types, func(t *machine.EventType) bool { return len(log.Topics) > 0 && t.Topic == log.Topics[0] })
		if i < 0 {
			continue
		}
		values, err := types[i].Decode(log)
		if err != nil {
			return nil, fmt.Errorf("the log has %w", err)
		}
		for j, f := range types[i].Fields {
			if _, err := f.Word(f.Big(values[j])); err != nil {
				return nil, fmt.Errorf("the log's %s: %w", f.Name, err)
			}
		}
		e.Kind, e.Values, e.Given = types[i].Kind, values, 1<<len(types[i].Fields)-1
		return types[i], nil
	}
	return nil, nil
}

// Tier is a pool's fee and tick spacing; a spacing of 0 is unknown.
type Tier struct {
	Fee         uint32
	TickSpacing int32
	// FromFactory is set if a PoolCreated event gave it.
	FromFactory bool
}
