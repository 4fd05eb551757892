package machine

import (
	"iter"

	"github.com/diffharness/diffharness/reference"
)

// Family is how one kind of pool shows itself: what its ops return, log and
// move, and the records of its state. A fork's [Dialect] adjusts v3's.
type Family interface {
	// AppendOutput appends the data that an op returns, or reverts with, for a result of the reference.
	AppendOutput(dst []byte, op *reference.Op, r *reference.Result) []byte
	// Output returns the values in what an op has returned, and their names.
	Output(op *reference.Op, data []byte) ([]Field, []Word)
	AppendEvents(dst []Event, t *Transition) []Event
	// AppendTransfers appends the net changes of balances that an op makes.
	AppendTransfers(dst []Transfer, t *Transition) []Transfer

	// Fields returns what a getter's record holds. The caller must not change it.
	Fields(g Getter) []Field
	// Record returns a record of a pool in the reference's state.
	Record(p *reference.Pool, key Key) Record
	// AppendTouched appends the keys, other than the Scalars and the Balances, of the records that an op may have changed.
	AppendTouched(keys []Key, t *Transition) []Key
	// Keys yields the key of every record in storage that is in use, and Constants lists the others.
	Keys(p *reference.Pool) iter.Seq[Key]
	Constants() []Key
}

// Event is an event with its values.
type Event struct {
	Type   *EventType
	Values EventValues
}

// FamilyOf returns a profile's family.
func FamilyOf(profile reference.Profile) Family {
	if profile == reference.UniswapV4 {
		return V4{}
	}
	return v3{profile}
}

// v3 is the family of Uniswap v3 and PancakeSwap v3.
type v3 struct{ profile reference.Profile }

func (v3) AppendOutput(dst []byte, op *reference.Op, r *reference.Result) []byte {
	return AppendOutput(dst, op, r)
}
func (v3) AppendTransfers(dst []Transfer, t *Transition) []Transfer { return t.AppendTransfers(dst) }
func (f v3) Fields(g Getter) []Field                                { return g.Fields(f.profile) }
func (v3) Record(p *reference.Pool, key Key) Record                 { return RecordOf(p, key) }
func (v3) AppendTouched(keys []Key, t *Transition) []Key            { return t.AppendTouched(keys) }
func (v3) Keys(p *reference.Pool) iter.Seq[Key]                     { return Keys(p) }

func (v3) Output(op *reference.Op, data []byte) ([]Field, []Word) {
	fields := OutputFields(op)
	words := make([]Word, len(fields))
	for i := range words {
		words[i] = WordAt(data, i)
	}
	return fields, words
}

func (v3) AppendEvents(dst []Event, t *Transition) []Event {
	if event, values := t.Event(); event != nil {
		return append(dst, Event{event, values})
	}
	return dst
}

func (v3) Constants() (keys []Key) {
	for getter := Fee; getter <= Balances; getter++ {
		keys = append(keys, Key{Getter: getter})
	}
	return keys
}
