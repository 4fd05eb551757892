package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/export"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/reference"
)

// Files is an export, and what the user adds to it.
type Files struct {
	*export.Export
	// Start is the state before the first event; it may be nil.
	Start *fixtures.Pool
	// Fee and TickSpacing are for pools whose creation is not in the export.
	Fee         *uint32
	TickSpacing int32
	// From and To limit the blocks; 0 is no limit.
	From, To uint64
}

// Files replays every pool of an export, one after another.
func (r *Replay) Files(ctx context.Context, f *Files) error {
	r.report.Rows = f.Rows
	if f.Foreign > 0 {
		r.note("%s of other events than a pool's, or marked as removed, were passed over.", number.Plural(f.Foreign, "row"))
	}
	for _, path := range f.Skipped {
		r.note("%s holds no events, and was passed over.", path)
	}

	var current *history
	var rows uint64
	for e, err := range f.Events() {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return current.end(err)
		}
		if current == nil || current.last.Pool != e.Pool {
			if current != nil && f.Start != nil {
				return current.end(errors.New("the export holds several pools, and the starting state is of one: choose it with --address"))
			}
			if err := current.end(nil); err != nil {
				return err
			}
			current = &history{Replay: r, files: f, window: window{}}
		}
		if err := current.take(ctx, e); err != nil {
			return current.end(err)
		}
		if rows++; rows%1024 == 0 && r.runner.Progress != nil {
			r.runner.Progress(float64(rows) / float64(f.Rows))
		}
	}
	return current.end(nil)
}

// history is the replay of one pool of an export.
type history struct {
	*Replay
	files *Files
	// last is the event before this one, and begun tells whether there was one.
	last  export.Event
	begun bool
	// The pool is in one of three states: filling its window, playing, or stopped.
	window  window
	player  *player
	stopped bool
}

func (h *history) take(ctx context.Context, e *export.Event) (err error) {
	previous, begun := h.last, h.begun
	h.last, h.begun = *e, true
	start := h.files.Start
	switch {
	case h.stopped:
		return nil
	case h.files.To != 0 && e.Block > h.files.To:
		h.narrowed["after --to, so not replayed"]++
		return nil
	case start != nil && (e.Block < h.files.From || e.Block <= start.Origin.Block):
		h.narrowed["before the starting state, so not replayed"]++
		return nil
	case begun && e.HasIndex && previous.HasIndex && e.Block == previous.Block && e.Index == previous.Index:
		err = h.repeat(e, &previous)
	case h.player == nil:
		err = h.begin(ctx, e)
	default:
		err = h.play(e)
	}
	h.stopped = err != nil
	return unlessStopped(err)
}

func (h *history) fail(e *export.Event, format string, arguments ...any) error {
	h.problem(placeOf(e, h.files.Where).String() + ": " + fmt.Sprintf(format, arguments...))
	return errStopped
}

// repeat takes a row with the place of the one before, as overlapping exports have.
func (h *history) repeat(e, previous *export.Event) error {
	for i := range e.Values {
		if e.Kind != previous.Kind || e.Given&previous.Given&(1<<i) != 0 && e.Values[i] != previous.Values[i] {
			return h.fail(e, "%s has another event at the same place; if the export mixes pools, it needs a column with their address", h.files.Where(previous))
		}
	}
	h.narrowed["the same as the row before, so replayed once"]++
	return nil
}

func (h *history) play(e *export.Event) error {
	if !e.HasIndex {
		h.narrowed["no log index, so ordered within a block by transaction and then by row"]++
	}
	for i, f := range export.Fields(e.Kind) {
		switch {
		case e.Given&(1<<i) != 0, f.Name == "sender", f.Name == "recipient", strings.HasPrefix(f.Name, "protocolFees") && h.player.file.Profile == reference.Uniswap:
		case f.Name == "owner":
			h.player.wholePast = false
			h.narrowed["no owner, so the positions over one range count as one"]++
		default:
			h.narrowed[e.Name()+" has no "+f.Name+" to compare"]++
		}
	}
	return h.player.play(e)
}

// begin takes the events until the pool has a price.
func (h *history) begin(ctx context.Context, e *export.Event) (err error) {
	file, wholePast, plays := h.files.Start, true, true
	switch {
	case e.Kind == reference.Initialize && e.Block >= h.files.From:
		file, err = h.blank(e)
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
	if h.player.where = h.files.Where; !plays {
		h.player.previous = e.Block
		return nil
	}
	return h.play(e)
}

// blank returns the event's pool before it is initialized.
func (h *history) blank(e *export.Event) (*fixtures.Pool, error) {
	file := &fixtures.Pool{Name: "the export's pool", Profile: h.runner.Target.Pool().Profile, Time: cmp.Or(e.Time, fixtures.DefaultTime)}
	if e.Pool != (reference.Address{}) {
		file.Name = e.Pool.String()
	}
	tier, known := h.files.Tiers[e.Pool]
	switch start := h.files.Start; {
	case start != nil:
		file.Name, file.Tokens, tier = cmp.Or(start.Name, file.Name), start.Tokens, export.Tier{Fee: start.Fee, TickSpacing: start.TickSpacing}
	case h.files.Fee != nil && !tier.FromFactory:
		tier = export.Tier{Fee: *h.files.Fee}
	case len(h.files.Tiers) == 0:
		return nil, errors.New("the export has no PoolCreated event and no fee column: give the fee with --fee, in millionths, such as 3000 for 0.3%")
	case !known:
		return nil, h.fail(e, "the export does not have this pool's fee: give it with --fee")
	}
	file.Source, file.Fee, file.TickSpacing = file.Name, tier.Fee, cmp.Or(tier.TickSpacing, h.files.TickSpacing, fixtures.StandardSpacing(tier.Fee))
	if file.TickSpacing == 0 {
		return nil, fmt.Errorf("fee %d is not a standard tier: give the pool's spacing with --tick-spacing", tier.Fee)
	}
	return file, nil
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
