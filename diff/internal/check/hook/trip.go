package hook

import "github.com/diffharness/diffharness/reference"

// Trip is the last swaps that one trader has made in a row, with nothing else happening but time. It is a value.
type Trip struct {
	trader reference.Address
	// gains holds what the trader has gained of each token since each of those swaps began, the latest first.
	gains [8][2]reference.Int
	swaps int
}

// Then returns the trip after one more swap.
func (t Trip) Then(trader reference.Address, gain [2]reference.Int) Trip {
	next := Trip{trader: trader, swaps: 1}
	if trader == t.trader {
		next.swaps = min(t.swaps+1, len(t.gains))
	}
	next.gains[0] = gain
	for i := 1; i < next.swaps; i++ {
		next.gains[i] = [2]reference.Int{t.gains[i-1][0].Add(gain[0]), t.gains[i-1][1].Add(gain[1])}
	}
	return next
}

// Profit returns the fewest last swaps that have left the trader more of one token and no less of the other, or 0.
// No swaps on a pool without a hook do.
func (t *Trip) Profit() (swaps int, gain [2]reference.Int) {
	for i, gain := range t.gains[:t.swaps] {
		if a, b := gain[0].Sign(), gain[1].Sign(); a >= 0 && b >= 0 && a+b > 0 {
			return i + 1, gain
		}
	}
	return 0, gain
}
