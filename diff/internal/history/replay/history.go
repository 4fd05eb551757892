package replay

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/window"
	"github.com/diffharness/diffharness/reference"
)

// history is the replay of one pool of an export.
type history struct {
	*Replay
	files   *Files
	guesses *guesses
	pool    export.Pool
	// next, if waiting, is held back until a row comes that is no repeat of it.
	next    export.Event
	waiting bool
	// The pool is in one of three states: gathering what is held, playing, or stopped.
	held        holdings
	protocolFee [2]uint32
	player      *player
	stopped     bool

	// start is the state that the player began with, and window the ticks that are known of it, or nil.
	start  reference.Pool
	window *reference.Range
	// outside is set once the price has left the window.
	outside *export.Omission
	// unordered and timeless are set by an event without its index, and without its time.
	unordered, timeless bool
	lone
}

func (h *history) take(ctx context.Context, e *export.Event) error {
	start := h.files.Start
	switch {
	case h.files.To != 0 && e.Block > h.files.To:
		h.skip(e, export.Omission{What: fmt.Sprint("after block ", h.files.To), Why: h.files.endsAt() + " ends the replay there"})
		return nil
	case start != nil && start.Origin.Block != 0 && e.Block <= start.Origin.Block:
		h.skip(e, export.Omission{What: fmt.Sprint("up to block ", start.Origin.Block), Why: start.Source + " is the state after them"})
		return nil
	case start != nil && start.Origin.Block != 0 && e.Block < h.files.From:
		return fmt.Errorf("--from %d would leave out %s, which comes after the state in %s, of block %d",
			h.files.From, placeOf(e, h.files.Where), start.Source, start.Origin.Block)
	case (start != nil || h.files.SwapsOnly) && e.Block < h.files.From:
		h.skip(e, export.Omission{What: fmt.Sprint("before block ", h.files.From), Why: "--from starts the replay there"})
		h.guesses.skippedToStart = start != nil
		return nil
	case h.stopped:
		return nil
	case h.waiting && e.SamePlace(&h.next):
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
	case h.files.SwapsOnly:
		return h.stopOn(h.takeAlone(ctx, &h.next))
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
	err := h.flush(ctx)
	if err == nil && !h.stopped {
		err = h.stopOn(h.playTied(ctx))
	}
	if err == nil && h.files.End != nil && h.player != nil && !h.stopped && h.outside == nil {
		err = h.stopOn(h.reconcileFile())
	}
	return h.end(err)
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
	if h.outside == nil && leaves(h.window, e) {
		h.outside = &export.Omission{What: fmt.Sprint("from block ", e.Block, " on"),
			Why: fmt.Sprintf("the price left the ticks from %d to %d, which are all that %s has", h.window.TickLower, h.window.TickUpper, h.files.Start.Source)}
	}
	if h.outside != nil {
		h.skip(e, *h.outside)
		return nil
	}
	if h.timeless = h.timeless || e.Time == 0; !e.HasIndex {
		by := "row"
		if h.unordered = true; h.files.SwapsOnly {
			by = "their prices"
		}
		h.inPart[export.Omission{What: "order", Why: "the export has no log index, so a block's are ordered by transaction and then by " + by}]++
	}
	for i, f := range e.Fields() {
		switch given := e.Given&(1<<i) != 0; {
		case strings.HasPrefix(f.Name, "protocolFees") && h.player.file.Profile == reference.Uniswap:
			if given {
				h.inPart[export.Omission{What: f.Name, Why: "the pool of --contracts does not log it"}]++
			}
		case given && !h.player.wholePast && needsPast(f.Name):
			h.inPart[export.Omission{What: f.Name, Why: "the start, or the lack of owners, leaves the pool's past unknown"}]++
		case given, !e.Matters(f.Name):
		case f.Name == ownerField(e), f.Name == "salt":
			h.player.wholePast = false
			h.inPart[export.Omission{What: f.Name, Why: "the export has no " + f.Name + ", so the positions over one range count as one"}]++
		case f.Name == "fee" && h.player.file.Fee == reference.DynamicFee:
			return h.fail(e, noFee)
		default:
			h.inPart[export.Omission{What: f.Name, Why: "the export's " + e.Name() + " has no " + f.Name + " to compare"}]++
		}
	}
	return h.player.play(e)
}

const noFee = "the pool's hook chooses the fee of each swap, and the export does not have it: name its column with --column fee=NAME"

// leaves reports whether an event takes the price out of a window, which may be nil.
func leaves(w *reference.Range, e *export.Event) bool {
	price := e.Value("sqrtPriceX96")
	return w != nil && e.Kind == reference.Swap && (window.Reaches(*w, &price, true) && e.Paid()[1].Sign() <= 0 || window.Reaches(*w, &price, false))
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
		h.window = file.Window
		file, wholePast, err = h.adopt(e)
	case h.files.From == 0:
		err = h.fail(e, "the pool has no start: its Initialize is not in the export. To check each swap from the one before it, give --swaps-only. "+
			"For a whole replay, give the state before this with --pool; or the first price with --sqrt-price and --fee, if only the Initialize is missing; "+
			"or, if the export has all mints and burns, the block from which it has all swaps with --from")
	case e.Kind != reference.Swap || e.Block < h.files.From:
		return h.build(e)
	default:
		file, err = h.fromHoldings(e)
		wholePast, plays = false, false
	}
	if err == nil {
		err = h.seat(ctx, file, wholePast)
	}
	if err != nil {
		return err
	}
	if !plays {
		h.player.previous = e.Block
		return nil
	}
	return h.play(e)
}

// seat gives the pool its player.
func (h *history) seat(ctx context.Context, file *fixtures.Pool, wholePast bool) (err error) {
	if h.player, err = h.open(ctx, file, wholePast); err == nil {
		h.player.guesses, h.player.mayHaveHook, h.start = h.guesses, h.guesses.unknownHook, *h.player.stand.Pool()
	}
	return err
}

// end finishes the pool, if there is one, with the error that ends its events.
func (h *history) end(err error) error {
	switch {
	case h == nil:
	case h.player != nil && h.stopped:
		err = h.player.close(cmp.Or(err, errStopped))
	case h.player != nil:
		err = h.player.close(err)
	case !h.stopped && err == nil && len(h.held) > 0:
		h.idle++
	}
	return unlessStopped(err)
}

// sortedKeys returns the keys of a map of positions in a fixed order.
func sortedKeys[V any](positions map[reference.PositionKey]V) []reference.PositionKey {
	return slices.SortedFunc(maps.Keys(positions), func(a, b reference.PositionKey) int {
		return cmp.Or(cmp.Compare(a.TickLower, b.TickLower), cmp.Compare(a.TickUpper, b.TickUpper), slices.Compare(a.Owner[:], b.Owner[:]), a.Salt.Cmp(&b.Salt))
	})
}
