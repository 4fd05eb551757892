package hook

import "github.com/diffharness/diffharness/reference"

// Trip is the last ops that one trader has made in a row on a pool, with nothing else happening but time:
// swaps, and changes of one position. It is a value.
type Trip struct {
	position reference.PositionKey
	// since holds a stretch for each of those ops, from it on; the latest first.
	since [8]stretch
	ops   int
}

type stretch struct {
	gain [2]reference.Int
	// provides is set if it changes the position, and fromNothing if that was empty when it first did.
	provides, fromNothing bool
	open                  bool
}

// Leg is one op of a trip.
type Leg struct {
	// Position is the one that it changes; for a swap, only the Owner is set.
	Position reference.PositionKey
	// Provides marks a change of liquidity. The position was not empty before it if Held, and is not after it if Holds.
	Provides, Held, Holds bool
	Gain                  [2]reference.Int
}

// Then returns the trip after one more op.
func (t Trip) Then(leg Leg) Trip {
	if leg.Position.Owner != t.position.Owner || leg.Provides && leg.Position != t.position && t.position.Range != (reference.Range{}) {
		t = Trip{}
	}
	if leg.Provides || t.ops == 0 {
		t.position = leg.Position
	}
	copy(t.since[1:], t.since[:])
	t.since[0], t.ops = stretch{}, min(t.ops+1, len(t.since))
	for i := range t.ops {
		s := &t.since[i]
		if s.gain = [2]reference.Int{s.gain[0].Add(leg.Gain[0]), s.gain[1].Add(leg.Gain[1])}; leg.Provides {
			s.provides, s.fromNothing, s.open = true, s.fromNothing || !s.provides && !leg.Held, leg.Holds
		}
	}
	return t
}

// Profit returns the fewest last ops that have left the trader more of one token, no less of the other, and no
// liquidity that it did not have; or 0. No ops on a pool without a hook do.
func (t *Trip) Profit() (ops int, gain [2]reference.Int) {
	for i, s := range t.since[:t.ops] {
		if a, b := s.gain[0].Sign(), s.gain[1].Sign(); a >= 0 && b >= 0 && a+b > 0 && (!s.provides || s.fromNothing && !s.open) {
			return i + 1, s.gain
		}
	}
	return 0, gain
}
