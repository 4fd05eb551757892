package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/diff/internal/result/verdict"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// Files is an export, and what the user adds to it.
type Files struct {
	*export.Export
	// Start is the state before the first event; it may be nil.
	Start *fixtures.Pool
	// JustInitialized is set if Start stands for the pool's Initialize.
	JustInitialized bool
	// UsualSpacing is set if Start's tick spacing is only the usual one for its fee.
	UsualSpacing bool
	// UsualFamily is set if nothing tells that the pools are Uniswap's.
	UsualFamily bool
	// Fee and TickSpacing are for pools whose creation is not in the export.
	Fee         *uint32
	TickSpacing int32
	// From and To limit the blocks; 0 is no limit.
	From, To uint64

	tierUse
}

// Files replays every pool of an export, one after another.
func (r *Replay) Files(ctx context.Context, f *Files) error {
	r.report.Rows = f.Rows
	r.oweExport(f.Export)
	for _, kind := range f.UnusedKinds() {
		r.note("No row has the value of --kind %s.", kind)
	}
	if f.Start != nil && len(f.Start.Steps) > 0 {
		r.report.Owed.Allow(verdict.File, "the ops of "+f.Start.Source, "--pool gives only the start; `diffharness run` runs them")
	}

	var current *history
	var rows uint64
	for e, err := range f.Events() {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return current.end(err)
		}
		if current == nil || current.pool != e.Pool {
			if current != nil && f.Start != nil {
				return current.end(errors.New("the export holds several pools, and the starting state is of one: choose it with --address"))
			}
			if err := current.finish(ctx); err != nil {
				return err
			}
			current = &history{Replay: r, files: f, pool: e.Pool, window: window{}, guesses: &guesses{files: f}}
		}
		if err := current.take(ctx, e); err != nil {
			return current.end(err)
		}
		if rows++; rows%1024 == 0 && r.runner.Progress != nil {
			r.runner.Progress(float64(rows) / float64(f.Rows))
		}
	}
	return cmp.Or(current.finish(ctx), f.unusedTier())
}

// history is the replay of one pool of an export.
type history struct {
	*Replay
	files   *Files
	guesses *guesses
	pool    reference.Address
	// next, if waiting, is held back until a row comes that is no repeat of it.
	next    export.Event
	waiting bool
	// The pool is in one of three states: filling its window, playing, or stopped.
	window  window
	player  *player
	stopped bool
}

func (h *history) take(ctx context.Context, e *export.Event) error {
	start := h.files.Start
	switch {
	case h.files.To != 0 && e.Block > h.files.To:
		h.skip(e, export.Omission{What: fmt.Sprint("after block ", h.files.To), Why: "--to ends the replay there"})
		return nil
	case start != nil && start.Origin.Block != 0 && e.Block <= start.Origin.Block:
		h.skip(e, export.Omission{What: fmt.Sprint("up to block ", start.Origin.Block), Why: start.Source + " is the state after them"})
		return nil
	case start != nil && start.Origin.Block != 0 && e.Block < h.files.From:
		return fmt.Errorf("--from %d would leave out %s, which comes after the state in %s, of block %d",
			h.files.From, placeOf(e, h.files.Where), start.Source, start.Origin.Block)
	case start != nil && e.Block < h.files.From:
		h.skip(e, export.Omission{What: fmt.Sprint("before block ", h.files.From), Why: "--from starts the replay there"})
		h.guesses.skippedToStart = true
		return nil
	case h.stopped:
		return nil
	case h.waiting && e.HasIndex && h.next.HasIndex && e.Block == h.next.Block && e.Index == h.next.Index:
		return h.stopOn(h.repeat(e))
	}
	err := h.flush(ctx)
	h.next, h.waiting = *e, true
	return err
}

// flush replays the event that is held back.
func (h *history) flush(ctx context.Context) error {
	switch {
	case h.stopped || !h.waiting:
		return nil
	case h.player == nil:
		return h.stopOn(h.begin(ctx, &h.next))
	}
	return h.stopOn(h.play(&h.next))
}

func (h *history) stopOn(err error) error {
	h.stopped = err != nil
	return unlessStopped(err)
}

// finish ends the pool, if there is one, after its last row.
func (h *history) finish(ctx context.Context) error {
	if h == nil {
		return nil
	}
	return h.end(h.flush(ctx))
}

func (h *history) fail(e *export.Event, format string, arguments ...any) error {
	h.problem(placeOf(e, h.files.Where).String() + ": " + fmt.Sprintf(format, arguments...))
	return errStopped
}

// repeat takes a row with the place of the one before, as overlapping exports
// have. What either of them has is compared.
func (h *history) repeat(e *export.Event) error {
	first := &h.next
	for i := range e.Values {
		if e.Kind != first.Kind || e.Given&first.Given&(1<<i) != 0 && e.Values[i] != first.Values[i] {
			return h.fail(e, "%s has another event at the same place; if the export mixes pools, it needs a column with their address", h.files.Where(first))
		}
		if e.Given&(1<<i) != 0 {
			first.Values[i] = e.Values[i]
		}
	}
	first.Given, first.Guessed = first.Given|e.Given, first.Guessed && e.Guessed
	h.skip(e, export.Omission{What: "that repeat another row", Why: "each log is replayed once"})
	return nil
}

func (h *history) play(e *export.Event) error {
	if !e.HasIndex {
		h.inPart[export.Omission{What: "order", Why: "the export has no log index, so a block's are ordered by transaction and then by row"}]++
	}
	for i, f := range export.Fields(e.Kind) {
		switch {
		case strings.HasPrefix(f.Name, "protocolFees") && h.player.file.Profile == reference.Uniswap:
			if e.Given&(1<<i) != 0 {
				h.inPart[export.Omission{What: f.Name, Why: "the pool of --contracts does not log it"}]++
			}
		case e.Given&(1<<i) != 0 && !h.player.wholePast && needsPast(f.Name):
			h.inPart[export.Omission{What: f.Name, Why: "the start, or the lack of owners, leaves the pool's past unknown"}]++
		case e.Given&(1<<i) != 0, f.Name == "sender", f.Name == "recipient":
		case f.Name == "owner":
			h.player.wholePast = false
			h.inPart[export.Omission{What: "owner", Why: "the export has no owner, so the positions over one range count as one"}]++
		default:
			h.inPart[export.Omission{What: f.Name, Why: "the export's " + e.Name() + " has no " + f.Name + " to compare"}]++
		}
	}
	return h.player.play(e)
}

// begin takes the events until the pool has a price.
func (h *history) begin(ctx context.Context, e *export.Event) (err error) {
	if err := h.files.checkStart(e.Pool); err != nil {
		return err
	}
	file, wholePast, plays := h.files.Start, true, true
	switch {
	case e.Kind == reference.Initialize && e.Block >= h.files.From:
		if err = h.supersede(e); err == nil {
			file, err = h.blank(e)
		}
	case file != nil:
		file, wholePast, err = h.adopt(e)
	case h.files.From == 0:
		err = h.fail(e, "the pool has no start: its Initialize is not in the export. Give the state before this with --pool, "+
			"or, if the export has all mints and burns, the block from which it has all swaps with --from")
	case e.Kind != reference.Swap || e.Block < h.files.From:
		return h.build(e)
	default:
		file, err = h.fromWindow(e)
		wholePast, plays = false, false
	}
	if err != nil {
		return err
	}
	if h.player, err = h.open(ctx, file, wholePast); err != nil {
		return err
	}
	if h.player.guesses = h.guesses; !plays {
		h.player.previous = e.Block
		return nil
	}
	return h.play(e)
}

// end finishes the pool, if there is one, with the error that ends its events.
func (h *history) end(err error) error {
	switch {
	case h == nil:
	case h.player != nil && h.stopped:
		err = h.player.close(cmp.Or(err, errStopped))
	case h.player != nil:
		err = h.player.close(err)
	case !h.stopped && err == nil && len(h.window) > 0:
		h.idle++
	}
	return unlessStopped(err)
}

// sortedKeys returns the keys of a map of positions in a fixed order.
func sortedKeys[V any](positions map[reference.PositionKey]V) []reference.PositionKey {
	return slices.SortedFunc(maps.Keys(positions), func(a, b reference.PositionKey) int {
		return cmp.Or(cmp.Compare(a.TickLower, b.TickLower), cmp.Compare(a.TickUpper, b.TickUpper), slices.Compare(a.Owner[:], b.Owner[:]))
	})
}
