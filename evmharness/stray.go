package evmharness

import (
	"fmt"
	"math"
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/diffharness/diffharness/evmharness/internal/flat"
	"github.com/diffharness/diffharness/internal/machine"
)

// write is a change to the pool's storage, with the bytes of it that no Read
// has yet looked at.
type write struct {
	flat.Change
	unread uint32
}

// manyWrites is where an index of an op's writes starts to pay.
const manyWrites = 16

func (e *Engine) noteWrite(c flat.Change) {
	w := write{Change: c}
	for i := range c.Before {
		if c.Before[i] != c.After[i] {
			w.unread |= 1 << i
		}
	}
	if len(e.writes) >= manyWrites {
		if e.laterWrites == nil {
			e.laterWrites = map[flat.Location]int{}
		}
		e.laterWrites[c.Location] = len(e.writes)
	}
	e.writes = append(e.writes, w)
}

// account notes that bytes [start, end) of a slot have been looked at.
func (e *Engine) account(at flat.Location, start, end int) {
	seen := uint32(uint64(1)<<end - uint64(1)<<start)
	for i := range min(len(e.writes), manyWrites) {
		if w := &e.writes[i]; w.Slot == at.Slot && w.Address == at.Address {
			w.unread &^= seen
			return
		}
	}
	if i, found := e.laterWrites[at]; found {
		e.writes[i].unread &^= seen
	}
}

func (w *write) plain() machine.Write {
	return machine.Write{Slot: machine.WordAt(w.Slot[:], 0), Before: machine.WordAt(w.Before[:], 0), After: machine.WordAt(w.After[:], 0)}
}

// Stray returns a write of the last op that no Read since has looked at. It
// prefers one that a getter shows, and names that getter's call.
func (e *Engine) Stray() (stray machine.Write, found bool) {
	for i := range e.writes {
		w := &e.writes[i]
		if w.unread == 0 {
			continue
		}
		if call := e.family.shownBy(w); call != "" || !found {
			stray, found = w.plain(), true
			if stray.ShownBy = call; call != "" {
				break
			}
		}
	}
	return stray, found
}

// maxRecordSlots is the most slots that an entry of a mapping is taken to span.
const maxRecordSlots = 32

// shownBy returns the call of a getter whose answer a write has changed, or "".
// A slot's key cannot be had from the slot, so it is sought among the words
// that the op hashed.
func (e *Engine) shownBy(w *write) string {
	if e.private[w.Location]&w.unread == w.unread {
		return ""
	}
	for _, p := range e.state.Preimages() {
		if !follows(w.Slot, p.Hash) {
			continue
		}
		for _, getter := range []machine.Getter{machine.Ticks, machine.TickBitmap, machine.Positions, machine.Observations} {
			for _, key := range p.Words {
				if e.shows(getter, machine.WordAt(key[:], 0), w) {
					return fmt.Sprintf("%v(%v)", getter, key)
				}
			}
		}
	}
	ring, stride := e.observationArray()
	if index, ok := indexIn(w.Slot, ring, stride); ok && e.shows(machine.Observations, index, w) {
		return fmt.Sprintf("%v(%v)", machine.Observations, &index)
	}
	if len(e.private) == maxLocated {
		clear(e.private)
	}
	e.private[w.Location] |= w.unread
	return ""
}

// follows reports whether a slot may belong to the entry of a mapping that starts at first.
func follows(slot, first common.Hash) bool {
	distance := machine.WordAt(slot[:], 0)
	return distance.Sub(&distance, new(machine.WordAt(first[:], 0))).LtUint64(maxRecordSlots)
}

// observationArray returns the slot of the first observation, and the slots from one to the next.
func (w *world) observationArray() (start, stride machine.Word) {
	var reads [2][]flat.Location
	for i := range reads {
		w.state.Watch(&reads[i])
		w.view(w.pool, machine.Key{Getter: machine.Observations, Index: int32(i)}.AppendCall(nil))
	}
	w.state.Watch(nil)
	for i := range min(len(reads[0]), len(reads[1])) {
		if first, second := reads[0][i].Slot, reads[1][i].Slot; first != second {
			start, stride = machine.WordAt(first[:], 0), machine.WordAt(second[:], 0)
			return start, *stride.Sub(&stride, &start)
		}
	}
	return start, stride
}

// indexIn returns the index of the observation that a slot belongs to, if it does.
func indexIn(slot common.Hash, start, stride machine.Word) (index machine.Word, ok bool) {
	index = machine.WordAt(slot[:], 0)
	index.Sub(&index, &start).Div(&index, &stride)
	return index, !stride.IsZero() && index.LtUint64(math.MaxUint16)
}

// shows reports whether one of a getter's known fields differs when the unread bytes of a write are put back.
func (e *Engine) shows(getter machine.Getter, argument machine.Word, w *write) bool {
	ask := func() (machine.Record, error) {
		return e.Survey().Decode(machine.Key{Getter: getter}, e.view(e.pool, encode(getter.Signature(), argument)).Output)
	}
	now, err := ask()
	if err != nil {
		return false
	}
	undone := slices.Clone(w.After[:])
	for i := range undone {
		if w.unread>>i&1 == 1 {
			undone[i] = w.Before[i]
		}
	}
	e.state.Push()
	defer e.state.Pop()
	e.state.SetState(w.Address, w.Slot, common.Hash(undone))
	before, err := ask()
	return err != nil || before != now
}
