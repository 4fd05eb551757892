package replay

import (
	"cmp"
	"context"
	"errors"

	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/diff/internal/result/verdict"
	"github.com/diffharness/diffharness/fixtures"
)

// Files is an export, and what the user adds to it.
type Files struct {
	*export.Export
	// Start is the state before the first event, and End the state after the last. Either may be nil.
	Start, End *fixtures.Pool
	// SwapsOnly checks each swap from the one before it, and needs no start.
	SwapsOnly bool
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
	// fitted holds the fees that the swaps alone show, once they have been looked for.
	fitted     map[export.Pool]uint32
	reconciled *verdict.Duty
}

// Files replays every pool of an export, one after another.
func (r *Replay) Files(ctx context.Context, f *Files) error {
	r.report.Rows, r.report.Understood, r.lostDigits = f.Rows, f.Understanding(), f.LostDigits()
	r.oweExport(f.Export)
	for _, kind := range f.UnusedKinds() {
		r.note("No row has the value of --kind %s.", kind)
	}
	for _, file := range []*fixtures.Pool{f.Start, f.End} {
		if file != nil && len(file.Steps) > 0 {
			r.report.Owed.Allow(verdict.File, "the ops of "+file.Source, "a replay takes only its state; `diffharness run` runs them")
		}
	}
	if f.SwapsOnly && f.Start != nil && !f.JustInitialized {
		r.report.Owed.Allow(verdict.File, "the liquidity in "+f.Start.Source, "--swaps-only takes only the pool's parameters and its price")
	}
	if f.End != nil {
		f.reconciled = r.report.Owed.Owe(verdict.Phase, "the end state", 1)
		f.reconciled.Reason = "the replay did not come to " + f.End.Source + ", or did not match it"
	}

	var current *history
	var rows uint64
	for e, err := range f.Events() {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return current.end(err)
		}
		if current == nil || current.pool != e.Pool {
			if current != nil && (f.Start != nil || f.End != nil) {
				return current.end(errors.New("the export holds several pools, and a starting or an end state is of one: choose it with --address"))
			}
			if err := current.finish(ctx); err != nil {
				return err
			}
			current = &history{Replay: r, files: f, pool: e.Pool, held: holdings{}, guesses: &guesses{files: f}}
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

// endsAt names what has set the last block.
func (f *Files) endsAt() string {
	if f.End != nil && f.End.Origin.Block == f.To {
		return f.End.Source
	}
	return "--to"
}
