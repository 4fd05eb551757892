package generate

import (
	"math"

	"github.com/diffharness/diffharness/reference"
)

func (g *Generator) advance() reference.Op {
	op := reference.Op{Kind: reference.Advance}
	switch roll := g.IntN(100); {
	case roll < 50:
		op.Seconds = pick[uint32](g.dice, 1, 1, 2, 12)
	case roll < 88:
		op.Seconds = uint32(g.spread(1 << 20))
	case roll < 94: // To where the clock wraps, or changes sign.
		op.Seconds = pick[uint32](g.dice, 0, 0, 1<<31) + uint32(g.nudge()) - g.state.Time
	default:
		op.Seconds = g.Uint32()
	}
	// The contract does not provide for observations 2^32 seconds apart.
	op.Seconds = min(op.Seconds, math.MaxUint32-g.pool.OracleAge())
	return op
}

func (g *Generator) grow() reference.Op {
	op := g.call(reference.IncreaseObservationCardinalityNext)
	next := int32(g.state.ObservationCardinalityNext) + pick(g.dice, -1, 0, 1, 1, 1, 2, 3, g.spread(20))
	switch roll := g.IntN(200); {
	case roll < 10:
		next = 0
	case roll == 10:
		next += 256
	}
	op.Cardinality = uint16(min(max(next, 0), math.MaxUint16))
	return op
}

func (g *Generator) observe() reference.Op {
	op := g.call(reference.Observe)
	op.SecondsAgos = make([]uint32, pick(g.dice, 0, 1, 1, 1, 2, 3, 6))
	oldest := g.pool.OracleAge()
	for i := range op.SecondsAgos {
		// Any slot, or one near the newest or the ring's end.
		size := int32(max(g.state.ObservationCardinality, 1))
		slot := pick(g.dice, g.Int32N(size), g.Int32N(size), int32(g.state.ObservationIndex)+g.nudge(), size-1+g.nudge())
		written := g.state.Time - g.pool.Observation(uint16((slot+size)%size)).Seconds
		ago := pick(g.dice, 0, oldest, written, written+uint32(g.nudge()), uint32(g.spread(100)), uint32(g.Uint64N(uint64(oldest)+1)))
		if op.SecondsAgos[i] = min(ago, oldest); g.percent(6) {
			op.SecondsAgos[i] = pick(g.dice, oldest+1, oldest+1, ago, g.state.Time, math.MaxUint32, g.Uint32())
		}
	}
	return op
}

func (g *Generator) snapshot() reference.Op {
	op, _ := g.onPosition(reference.SnapshotCumulativesInside)
	if other, found := g.known(); found && g.percent(30) {
		op.TickUpper = other.TickUpper
	}
	return op
}
