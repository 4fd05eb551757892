package replay

import (
	"context"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/reference"
)

// An export without log indexes, as a subgraph's often is, has a block's swaps
// in any order. Their prices tell it: each starts where another has ended.

// maxTied is how many swaps are put in order together, and maxTries how many moves are tried for that.
const maxTied, maxTries = 100, 5000

// takeAlone holds swaps back until it has all that are tied with them.
func (h *history) takeAlone(ctx context.Context, e *export.Event) error {
	if len(h.tied) > 0 && (e.Block != h.tied[0].Block || e.Index != h.tied[0].Index || e.HasIndex || len(h.tied) == maxTied) {
		if err := h.playTied(ctx); err != nil {
			return err
		}
	}
	if e.Kind != reference.Swap {
		return h.playAlone(ctx, e)
	}
	if h.like == nil {
		if err := h.beginAlone(e); err != nil {
			return err
		}
	}
	if e.HasIndex {
		return h.playAlone(ctx, e)
	}
	h.tied = append(h.tied, *e)
	return nil
}

// beginAlone takes a pool's first swap, and finds the pool's parameters and any price that the user has given.
func (h *history) beginAlone(e *export.Event) (err error) {
	if err := h.files.checkStart(e.Pool); err != nil {
		return err
	}
	if start := h.files.Start; start != nil && h.at.price.IsZero() {
		state, err := start.State(h.runner.Target.Pool().Profile)
		if err != nil {
			return err
		}
		h.at = standing{price: state.State().SqrtPriceX96, tick: state.State().Tick}
	}
	h.like, err = h.blank(e)
	return err
}

func (h *history) playTied(ctx context.Context) error {
	swaps := h.tied
	if h.tied = h.tied[:0]; len(swaps) > 1 {
		h.link(swaps, h.at, new(maxTries))
	}
	for i := range swaps {
		if err := h.playAlone(ctx, &swaps[i]); err != nil {
			return err
		}
	}
	return nil
}

// link puts swaps in the first order in which each can follow the one before,
// and reports whether it found one. Otherwise it leaves them as they were.
func (h *history) link(swaps []export.Event, from standing, tries *int) bool {
	from.sized = false
	for i := 0; i < len(swaps) && *tries > 0; i++ {
		*tries--
		to, err := standingAfter(&swaps[i], &from)
		if err != nil {
			return false
		}
		if m := h.moveOf(&swaps[i], from, to); !from.price.IsZero() && !m.possible() {
			continue
		}
		order := slices.Concat(swaps[i:i+1], swaps[:i], swaps[i+1:])
		if h.link(order[1:], to, tries) {
			copy(swaps, order)
			return true
		}
	}
	return len(swaps) == 0
}
