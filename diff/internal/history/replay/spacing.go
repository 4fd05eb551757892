package replay

import (
	"fmt"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// spacing is what is known about a tick spacing that is a guess. A swap rounds
// once in each word of the bitmap, so the wrong one puts it off by a few wei.
type spacing struct {
	// usualSpacing is set if the spacing is only the usual one for the fee.
	usualSpacing bool
	// long has the first swaps that matched and that some spacing would split.
	long []pastSwap
}

type pastSwap struct {
	before reference.Pool
	event  export.Event
}

const maxLongSwaps = 16

func (s *spacing) noteSwap(t *machine.Transition, e *export.Event) {
	const word = 8 // At the least spacing, a word has 2^8 ticks.
	if s.usualSpacing && len(s.long) < maxLongSwaps && t.Before.State().Tick>>word != t.After.State().Tick>>word {
		s.long = append(s.long, pastSwap{t.Before, *e})
	}
}

// spacingDoubt says that the spacing may be why an event does not match, or returns "".
func (g *guesses) spacingDoubt(t *machine.Transition, e *export.Event, slight, wholePast bool) string {
	usual, key := t.Before.Config().TickSpacing, positionOf(e)
	doubt := fmt.Sprintf("the tick spacing, %d, is a guess from the fee: give it with --tick-spacing", usual)
	swaps := g.long
	switch {
	case !g.usualSpacing:
		return ""
	case g.files.SwapsOnly: // With a narrower one, any tick may have been crossed.
		if after := e.Value("sqrtPriceX96"); q96.TickAt(&after) == t.Before.State().Tick {
			return ""
		}
		return doubt
	case (e.Kind == reference.Mint || e.Kind == reference.ModifyLiquidity) && (key.TickLower%usual != 0 || key.TickUpper%usual != 0):
		return doubt
	case e.Kind == reference.Swap && slight:
		swaps = append(slices.Clip(swaps), pastSwap{t.Before, *e})
	case e.Kind != reference.Collect && e.Kind != reference.CollectProtocol || !slight || len(swaps) == 0:
		return "" // Only fees depend on how earlier swaps were split.
	}
	common := commonDivisor(&swaps[len(swaps)-1].before)
	for other := int32(1); other <= common; other++ {
		misfit := func(swap pastSwap) bool {
			s := swap.before.Snapshot()
			s.Config.TickSpacing = other
			pool, err := reference.Restore(s)
			return err != nil || !g.matches(&swap.event, &pool, wholePast)
		}
		if common%other == 0 && other != usual && !slices.ContainsFunc(swaps, misfit) {
			return fmt.Sprintf("%s; %d, for one, fits the swaps", doubt, other)
		}
	}
	return ""
}

// commonDivisor returns the greatest common divisor of a pool's ticks. Its spacing divides that.
func commonDivisor(p *reference.Pool) (common int32) {
	for tick := range p.Ticks() {
		for rest := max(tick.Index, -tick.Index); rest != 0; {
			common, rest = rest, common%rest
		}
	}
	return common
}
