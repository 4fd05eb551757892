package evmharness

import (
	"errors"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/diffharness/diffharness/evmharness/internal/flat"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// layout tells where each getter finds its fields. No layout is assumed: it
// is learnt from the getters, by writing to the slots that they read. An entry
// is nil if its getter does more than read fields.
type layout [machine.Fee]*shape

// shape is a record's layout within the slots that its getter reads.
type shape struct {
	slots  int
	places []place
}

// place is where one field lies: bytes [start, end) of a slot.
type place struct {
	slot, start, end int
	signed, flag     bool
}

func (p place) read(value *common.Hash) (w machine.Word) {
	w.SetBytes(value[p.start:p.end])
	switch {
	case p.flag:
		return machine.Bool(!w.IsZero())
	case p.signed:
		w.ExtendSign(&w, &machine.Word{uint64(p.end - p.start - 1)})
	}
	return w
}

func (p place) write(value *common.Hash, w machine.Word) {
	bytes := w.Bytes32()
	copy(value[p.start:p.end], bytes[32-(p.end-p.start):])
}

// query calls a getter, and returns too the distinct slots of the pool that it read.
func (w *world) query(key machine.Key) (machine.Record, []flat.Location, error) {
	dialect := w.target.survey.Dialect
	if words, reshaped := dialect.Reshaped(key.Getter); reshaped && words == 0 {
		return machine.Record{}, nil, nil
	}
	var all, reads []flat.Location
	w.state.Watch(&all)
	reply := w.view(w.pool, key.AppendCall(nil))
	w.state.Watch(nil)
	for _, at := range all {
		if at.Address == w.pool && !slices.Contains(reads, at) && !slices.Contains(w.target.wiring, at.Slot) {
			reads = append(reads, at)
		}
	}
	if reply.Status != machine.Returned {
		return machine.Record{}, reads, errors.New(dialect.Describe(&reply))
	}
	record, err := dialect.Decode(key, reply.Output)
	return record, reads, err
}

func (w *world) decode(s *shape, slots []flat.Location) (r machine.Record) {
	var value common.Hash
	loaded := -1
	for i, p := range s.places {
		if p.slot != loaded {
			loaded, value = p.slot, w.state.Peek(slots[p.slot].Address, slots[p.slot].Slot)
		}
		r[i] = p.read(&value)
	}
	return r
}

// encode is the inverse of decode.
func (w *world) encode(s *shape, slots []flat.Location, r *machine.Record) {
	for i, p := range s.places {
		at := slots[p.slot]
		value := w.state.Peek(at.Address, at.Slot)
		p.write(&value, r[i])
		w.state.SetState(at.Address, at.Slot, value)
	}
}

func learnLayout(w *world) (l layout) {
	for getter := range machine.Fee {
		w.state.Push()
		if s := w.learnShape(machine.Key{Getter: getter}); s != nil && w.verify(getter, s) {
			l[getter] = s
		}
		w.state.Pop()
	}
	return l
}

// learnShape sets one byte at a time to 1. The field that then reads 1 ends there.
func (w *world) learnShape(key machine.Key) *shape {
	dialect := w.target.survey.Dialect
	fields := key.Getter.Fields(dialect.Profile)
	_, slots, err := w.query(key)
	if err != nil || len(slots) > maxRecordSlots {
		return nil
	}
	for _, at := range slots {
		w.state.SetState(at.Address, at.Slot, common.Hash{})
	}
	s := &shape{len(slots), make([]place, len(fields))}
	for slot, at := range slots {
		for end := 32; end > 0; end-- {
			var probe common.Hash
			probe[end-1] = 1
			w.state.SetState(at.Address, at.Slot, probe)
			record, _, err := w.query(key)
			if err != nil {
				return nil
			}
			if i := slices.Index(record[:len(fields)], machine.Word{1}); i >= 0 && end >= fields[i].Size {
				s.places[i] = place{slot, end - fields[i].Size, end, fields[i].Signed, fields[i].Type == "bool"}
				end -= fields[i].Size - 1
			}
		}
		w.state.SetState(at.Address, at.Slot, common.Hash{})
	}
	for i, p := range s.places {
		if p == (place{}) && !dialect.Lacks(key.Getter, i) {
			return nil
		}
	}
	if len(slots) == 0 { // The fork has no such getter.
		s.places = nil
	}
	return s
}

// verify fills the slots of several records with noise and with its
// complement, and requires the shape to read what the getter reads.
func (w *world) verify(getter machine.Getter, s *shape) bool {
	noise := crypto.Keccak256Hash([]byte(getter.String()))
	for _, index := range []int32{0, 60, -120, 3000} {
		key := machine.Key{Getter: getter, Index: index, Position: reference.PositionKey{Range: reference.Range{TickLower: index}}}
		if getter == machine.Observations {
			key.Index = max(index, -index)
		}
		_, slots, err := w.query(key)
		if err != nil || len(slots) != s.slots {
			return false
		}
		for _, flip := range []byte{0, 0xff} {
			value := noise
			for _, at := range slots {
				value = crypto.Keccak256Hash(value[:])
				stored := value
				for i := range stored {
					stored[i] ^= flip
				}
				w.state.SetState(at.Address, at.Slot, stored)
			}
			if record, _, err := w.query(key); err != nil || record != w.decode(s, slots) {
				return false
			}
		}
		noise = crypto.Keccak256Hash(noise[:])
	}
	return true
}
