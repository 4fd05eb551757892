package lockstep

import (
	"github.com/diffharness/diffharness/diff/internal/check/bounds"
	"github.com/diffharness/diffharness/diff/internal/check/hook"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Tally counts what sessions have compared.
type Tally struct {
	// Transitions counts the ops that ran on the bytecode; time passing is not one.
	Transitions, Reverted, Crossings, Audits uint64
	// Outside counts the ops that were not judged, for leaving the ticks that are known.
	Outside uint64
	// Digest is the sum of a hash of every transition. Two runs that cover
	// the same transitions, in any order, have the same.
	Digest uint64
	// Explored is the ticks that swaps have visited, if there were any.
	Explored *Span
	Bounds   bounds.Stats
	Guest    GuestStats
	Fork     ForkStats
	Hook     hook.Stats
	// Gas is what the ops have used above usualGas each, if there is a hook under test.
	Gas uint64
}

// Effort is the number of transitions, where one on a hook that uses much gas counts as several.
func (y *Tally) Effort() uint64 { return y.Transitions + y.Gas/gasPerEffort }

const usualGas, gasPerEffort = 300_000, 150_000

// Span is the ticks from Low to High.
type Span struct {
	Low  int32 `json:"low"`
	High int32 `json:"high"`
}

// Join returns the least span that holds both. Either may be nil, and s may be changed.
func (s *Span) Join(other *Span) *Span {
	if other == nil {
		return s
	}
	if s == nil {
		return new(*other)
	}
	s.Low, s.High = min(s.Low, other.Low), max(s.High, other.High)
	return s
}

func (y *Tally) count(t *machine.Transition) {
	if t.Op.Kind == reference.Advance {
		return
	}
	y.Transitions++
	from, to := t.Before.State(), t.After.State()
	hash := uint64(t.Op.Kind)
	for _, word := range [...]uint64{from.SqrtPriceX96[0], to.SqrtPriceX96[0], to.Balance[0][0], to.Balance[1][0], to.Liquidity[0], uint64(to.Time)} {
		hash = (hash ^ hash>>29 ^ word) * 0x9e3779b97f4a7c15
	}
	y.Digest += hash

	if t.Result.Err != nil {
		y.Reverted++
	} else if t.Op.Kind == reference.Swap {
		y.Explored = y.Explored.Join(&Span{min(from.Tick, to.Tick), max(from.Tick, to.Tick)})
	}
	for _, r := range t.Op.Each(&t.Result) {
		for i := 0; r != nil && i < len(r.Steps); i++ {
			if r.Steps[i].Stop == reference.TickCrossed {
				y.Crossings++
			}
		}
	}
}
