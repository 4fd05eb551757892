package diff

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/diffharness/diffharness/contracts"
	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/diff/internal/history/replay"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/diff/internal/run/suite"
	"github.com/diffharness/diffharness/evmharness/node"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/reference"
)

// History is the events that [Replay] replays: from a node, or from Logs.
type History struct {
	// Node's Block is not used. With Logs, its Address picks one pool of an export.
	Node Node
	// From and To are the first and the last block; 0 is no limit. In an export
	// without a start, the rows before From only build the ticks.
	From, To uint64

	// Logs are the files or folders of an export. The fields below are for it.
	Logs []string
	// Start is the state before the first event, if the export has no Initialize.
	Start *fixtures.Pool
	// SqrtPriceX96, with Fee, stands for a Start that has only just been initialized.
	SqrtPriceX96 string
	// Fee and TickSpacing are for pools whose creation is not in the export.
	Fee         *uint32
	TickSpacing int32
	// Kinds say what the values of a column of kinds stand for, each as
	// VALUE=EVENT, such as "2=Burn". With "ignore" for the event, the rows are left out.
	Kinds []string
}

// Replay runs a pool's recorded history through the reference and the
// bytecode, and holds both against what the chain logged. A log that is off by
// no more than rounding is a divergence; history that is damaged or has a gap
// has no verdict.
func Replay(ctx context.Context, h History, o Options) (*Report, error) {
	return command(ctx, "replay", func() (*report.Report, error) {
		switch {
		case h.To != 0 && h.To < h.From:
			return nil, fmt.Errorf("--to %d is before --from %d", h.To, h.From)
		case (len(h.Logs) > 0) == (h.Node.URL != ""):
			return nil, errors.New("give either --logs PATH, or --rpc URL with --address")
		case len(h.Logs) > 0:
			return h.fromFiles(ctx, &o)
		case h.Start != nil || h.Fee != nil || h.TickSpacing != 0 || h.SqrtPriceX96 != "" || len(h.Kinds) > 0:
			return nil, errors.New("--pool, --fee, --tick-spacing, --sqrt-price and --kind are for --logs: a node has them all")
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
		if from > uint64(end.Block.Number) {
			return fmt.Errorf("--from %d is after the node's latest block, %d", from, end.Block.Number)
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

func (h History) fromFiles(ctx context.Context, o *Options) (*report.Report, error) {
	files := &replay.Files{Fee: h.Fee, TickSpacing: h.TickSpacing, From: h.From, To: h.To}
	var err error
	if files.Start, err = h.start(); err != nil {
		return nil, err
	}
	files.JustInitialized, files.UsualSpacing = h.SqrtPriceX96 != "", h.SqrtPriceX96 != "" && h.TickSpacing == 0
	selection, err := h.selection()
	if err != nil {
		return nil, err
	}
	if files.Export, err = export.Read(ctx, h.Logs, selection); err != nil {
		return nil, err
	}
	defer files.Close()
	files.UsualFamily = len(files.Families) == 0 && h.Start == nil && o.Contracts == ""
	if len(files.Families) > 1 {
		return nil, errors.New("the export mixes Uniswap's pools with PancakeSwap's: choose one with --address")
	}

	family := reference.Uniswap
	if files.Families[reference.PancakeSwap] || h.Start != nil && h.Start.Profile == reference.PancakeSwap {
		family = reference.PancakeSwap
	}
	runner, err := o.runner(ctx, nil, family)
	if err != nil {
		return nil, err
	}
	r := replay.New(runner, suite.Engine(o.Engine))
	err = r.Files(ctx, files)
	r.Close()
	return o.conclude(ctx, runner, r, err)
}

// selection returns what is to be kept of an export.
func (h History) selection() (s export.Selection, err error) {
	if h.Start != nil && h.Start.Origin.Address != (reference.Address{}) {
		s.Pool, s.PoolFrom = &h.Start.Origin.Address, "the address in "+h.Start.Source
	}
	if h.Node.Address != "" {
		address, err := parseAddress(h.Node.Address)
		if err != nil {
			return s, err
		}
		if s.Pool != nil && *s.Pool != address {
			return s, fmt.Errorf("--address contradicts %s, which is of %v", h.Start.Source, *s.Pool)
		}
		s.Pool, s.PoolFrom = &address, "--address"
	}
	s.Kinds, err = export.ParseKinds(h.Kinds)
	return s, err
}

// start returns the state before an export's first event, or nil.
func (h History) start() (*fixtures.Pool, error) {
	switch {
	case h.Start != nil && (h.SqrtPriceX96 != "" || h.Fee != nil && *h.Fee != h.Start.Fee || h.TickSpacing != 0 && h.TickSpacing != h.Start.TickSpacing):
		return nil, fmt.Errorf("--fee, --tick-spacing or --sqrt-price contradicts %s", h.Start.Source)
	case h.SqrtPriceX96 == "":
		return h.Start, nil
	case h.Fee == nil:
		return nil, errors.New("--sqrt-price needs --fee")
	}
	start := &fixtures.Pool{Source: "--sqrt-price", Name: "the export's pool", Time: fixtures.DefaultTime,
		Fee: *h.Fee, TickSpacing: cmp.Or(h.TickSpacing, fixtures.StandardSpacing(*h.Fee))}
	price, err := number.Parse(h.SqrtPriceX96)
	if err == nil {
		start.SqrtPriceX96, err = machine.Type("uint160").Word(price)
	}
	if err == nil && start.SqrtPriceX96.IsZero() {
		err = errors.New("no pool has the price 0")
	}
	if err == nil {
		_, err = start.State(reference.Uniswap)
	}
	if err != nil {
		return nil, fmt.Errorf("--sqrt-price, --fee and --tick-spacing: %w", err)
	}
	return start, nil
}
