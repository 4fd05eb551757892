package diff

import (
	"context"
	"errors"
	"fmt"

	"github.com/diffharness/diffharness/contracts"
	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/history/replay"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/diff/internal/run/suite"
	"github.com/diffharness/diffharness/evmharness/node"
	"github.com/diffharness/diffharness/fixtures"
)

// History is the events that [Replay] replays: from a node, or from Logs.
type History struct {
	// Node's Block is not used. With Logs, its Address picks one pool of an export.
	Node Node
	// From and To are the first and the last block; 0 is no limit. In an export
	// without a start, the rows before From only build the ticks. On a node,
	// either may be [Safe] or [Finalized].
	From, To uint64

	// Logs are the files or folders of an export. The fields below are for it.
	Logs []string
	// Start is the state before the first event, if the export has no Initialize.
	Start *fixtures.Pool
	// End is the state after the last event, which the replay is held against.
	End *fixtures.Pool
	// SwapsOnly checks each swap from the price of the one before, and needs no start.
	SwapsOnly bool
	// SqrtPriceX96, with Fee, stands for a Start that has only just been initialized.
	SqrtPriceX96 string
	// Fee and TickSpacing are for pools whose creation is not in the export.
	Fee         *uint32
	TickSpacing int32
	// Kinds say what the values of a column of kinds stand for, each as
	// VALUE=EVENT, such as "2=Burn". With "ignore" for the event, the rows are left out.
	// The value may be the name of a file.
	Kinds []string
	// Columns say which column holds a field, each as FIELD=COLUMN, such as
	// "amount=liq". With "ignore" for the column, the field is left out.
	Columns []string
	// Decimals are both tokens', such as "6,18", if the amounts are in whole tokens.
	Decimals string
	// Understood, if set, is told how each file was read: before a long replay, and before an error.
	Understood func(lines []string)
}

// Replay runs a pool's recorded history through the reference and the
// bytecode, and holds both against what the chain logged. A log that is off by
// no more than rounding is a divergence; history that is damaged or has a gap
// has no verdict.
func Replay(ctx context.Context, h History, o Options) (*Report, error) {
	return command(ctx, "replay", func() (*report.Report, error) {
		switch {
		case h.To != 0 && h.To < h.From && h.From < Finalized:
			return nil, fmt.Errorf("--to %d is before --from %d", h.To, h.From)
		case (len(h.Logs) > 0) == (h.Node.URL != ""):
			return nil, errors.New("give either --logs PATH, or --rpc URL with --address")
		case len(h.Logs) > 0:
			return h.fromFiles(ctx, &o)
		case h.Start != nil || h.End != nil || h.Fee != nil || h.TickSpacing != 0 || h.SqrtPriceX96 != "" || h.SwapsOnly:
			return nil, errors.New("--pool, --end, --fee, --tick-spacing, --sqrt-price and --swaps-only are for --logs: a node has the pool's whole state")
		case len(h.Kinds) > 0 || len(h.Columns) > 0 || h.Decimals != "":
			return nil, errors.New("--kind, --column and --decimals are for --logs: a node gives raw logs")
		}
		return o.deployedFirst(func(o *Options) (*report.Report, error) { return h.fromNode(ctx, o) })
	})
}

// conclude ends a replay. What it had covered before the node or the adapter
// failed, or it was interrupted, is still reported.
func (o *Options) conclude(ctx context.Context, runner *suite.Runner, r *replay.Replay, err error) (*report.Report, error) {
	switch {
	case errors.Is(err, node.ErrNode), errors.Is(err, lockstep.ErrGuest):
		r.Outcome.Report.CutShort = err.Error()
	case err != nil && ctx.Err() == nil:
		return nil, err
	}
	r.Finish(ctx)
	r.Outcome.Shrink(ctx)
	return r.Outcome.Conclude(ctx, o.writer(runner)), nil
}

func (h History) fromNode(ctx context.Context, o *Options) (rep *report.Report, err error) {
	h.Node.Block = h.To
	from := max(h.From, 1) // A genesis has no logs, though it may have pools.
	err = h.Node.visit(ctx, o, func(end node.View, deployed *contracts.Pool) error {
		if h.From >= Finalized {
			first, err := blockOf(ctx, end.Client, h.From)
			if err != nil {
				return err
			}
			from = max(uint64(first.Number), 1)
		}
		if from > uint64(end.Block.Number) {
			return fmt.Errorf("--from %d is after the last block, %d", from, end.Block.Number)
		}
		runner, err := o.runner(ctx, o.unlessNamed(deployed), end.Profile)
		if err != nil {
			return err
		}
		if family := runner.Target.Pool().Profile; family != end.Profile {
			return fmt.Errorf("the pool is of %v, but --contracts of %v", end.Profile, family)
		}
		attempt := func() (*replay.Replay, error) {
			r := replay.New(runner, suite.Engine(o.Engine))
			defer r.Close()
			return r, r.Chain(ctx, end, from)
		}
		r, err := attempt()
		if err == nil && r.Doubted() {
			// A node that lags may leave logs out without an error.
			end.Client.Fresh = true
			r, err = attempt()
			r.Outcome.Report.Notes = append(r.Outcome.Report.Notes, "What the node gave at first did not match, so all of it was read again.")
		} else if end.Client.Fresh {
			r.Outcome.Report.Notes = append(r.Outcome.Report.Notes, "The chain was reorganised during the run, which then started again.")
		}
		if errors.Is(err, node.ErrReorg) {
			return err
		}
		r.Outcome.Report.Requests = end.Client.Trips
		rep, err = o.conclude(ctx, runner, r, err)
		return err
	})
	return rep, err
}
