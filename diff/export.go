package diff

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/diff/internal/history/replay"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/diff/internal/run/suite"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/reference"
)

// longReplay is the number of events from which a replay takes some seconds.
const longReplay = 20_000

func (h History) fromFiles(ctx context.Context, o *Options) (rep *report.Report, err error) {
	family := h.family(o)
	files, err := h.files()
	if err != nil {
		return nil, err
	}
	selection, err := h.selection(family)
	if err != nil {
		return nil, err
	}
	files.Export, err = export.Read(ctx, h.Logs, selection)
	defer files.Close()
	explain := sync.OnceFunc(func() {
		if h.Understood != nil && ctx.Err() == nil {
			h.Understood(files.Understanding())
		}
	})
	if err == nil && files.Rows >= longReplay {
		explain()
	}
	if err == nil {
		rep, err = h.replayFiles(ctx, files, family, o)
	}
	if err != nil {
		explain()
	}
	return rep, err
}

func (h History) replayFiles(ctx context.Context, files *replay.Files, family reference.Profile, o *Options) (*report.Report, error) {
	files.UsualFamily = len(files.Families) == 0 && h.Start == nil && o.Contracts == ""
	for shown := range files.Families { // There is one at most.
		if shown != reference.Uniswap {
			family = shown
		}
	}
	runner, err := o.runner(ctx, nil, family)
	if err != nil {
		return nil, err
	}
	profile := runner.Target.Pool().Profile
	if isV4 := files.Families[reference.UniswapV4]; files.Rows > 0 && isV4 != (profile == reference.UniswapV4) {
		return nil, fmt.Errorf("the export's rows are not those of %v, which --contracts or a pool file names", profile)
	}
	if h.SqrtPriceX96 != "" {
		if files.Start, err = h.justInitialized(profile); err != nil {
			return nil, err
		}
	}
	r := replay.New(runner, suite.Engine(o.Engine))
	err = r.Files(ctx, files)
	r.Close()
	return o.conclude(ctx, runner, r, err)
}

// family returns the family that the user has named, in any way.
func (h History) family(o *Options) reference.Profile {
	pool, manager, _ := h.Node.names() // The selection reports the error.
	if pool != nil && pool.IsID() || manager != nil {
		return reference.UniswapV4
	}
	if file := cmp.Or(h.Start, h.End); file != nil {
		return file.Profile
	}
	named, _ := o.family(reference.Uniswap)
	return named
}

// files returns what the user adds to an export.
func (h History) files() (*replay.Files, error) {
	f := &replay.Files{Start: h.Start, End: h.End, SwapsOnly: h.SwapsOnly, Fee: h.Fee, TickSpacing: h.TickSpacing, From: h.From, To: h.To}
	f.JustInitialized, f.UsualSpacing = h.SqrtPriceX96 != "", h.SqrtPriceX96 != "" && h.TickSpacing == 0
	if h.End != nil {
		f.To = cmp.Or(h.End.Origin.Block, h.To)
	}
	switch {
	case max(h.From, h.To) >= Finalized:
		return nil, errors.New("an export does not tell which block is safe or finalized: give --from and --to as numbers")
	case h.Start != nil && (h.SqrtPriceX96 != "" || h.Fee != nil && *h.Fee != h.Start.Fee || h.TickSpacing != 0 && h.TickSpacing != h.Start.TickSpacing):
		return nil, fmt.Errorf("--fee, --tick-spacing or --sqrt-price contradicts %s", h.Start.Source)
	case h.SqrtPriceX96 != "" && h.Fee == nil:
		return nil, errors.New("--sqrt-price needs --fee")
	case h.End != nil && h.SwapsOnly:
		return nil, errors.New("--end needs a whole replay, which --swaps-only is not")
	case h.To != 0 && h.To != f.To:
		return nil, fmt.Errorf("--to %d contradicts %s, which is of block %d", h.To, h.End.Source, f.To)
	}
	return f, nil
}

// selection returns what is to be kept of an export.
func (h History) selection(family reference.Profile) (s export.Selection, err error) {
	if s.Pool, s.Manager, err = h.Node.names(); err != nil {
		return s, err
	}
	s.PoolFrom, s.V4 = "--address", family == reference.UniswapV4
	for _, file := range []*fixtures.Pool{h.Start, h.End} {
		switch pool := poolOf(file); {
		case pool == export.Pool{}:
		case s.Pool == nil:
			s.Pool, s.PoolFrom = &pool, file.Source
		case *s.Pool != pool:
			return s, fmt.Errorf("%s contradicts %s, which is of %v", s.PoolFrom, file.Source, pool)
		}
	}
	if s.Kinds, err = export.ParseKinds(h.Kinds); err != nil {
		return s, err
	}
	if s.Columns, err = export.ParseColumns(h.Columns); err != nil {
		return s, err
	}
	s.Decimals, err = export.ParseDecimals(h.Decimals)
	return s, err
}

// poolOf returns the pool that a file, which may be nil, says that it is of.
func poolOf(file *fixtures.Pool) export.Pool {
	switch {
	case file == nil:
		return export.Pool{}
	case file.Profile == reference.UniswapV4:
		return file.Origin.PoolID.Bytes32()
	}
	return export.PoolAt(file.Origin.Address)
}

// justInitialized returns the start that SqrtPriceX96 stands for.
func (h History) justInitialized(profile reference.Profile) (*fixtures.Pool, error) {
	start := &fixtures.Pool{Source: "--sqrt-price", Name: "the export's pool", Profile: profile, Time: fixtures.DefaultTime,
		Fee: *h.Fee, TickSpacing: cmp.Or(h.TickSpacing, fixtures.StandardSpacing(*h.Fee))}
	if profile == reference.UniswapV4 && start.Fee == reference.DynamicFee {
		start.Hooks = replay.SomeHook
	}
	price, err := number.Parse(h.SqrtPriceX96)
	if err == nil {
		start.SqrtPriceX96, err = machine.Type("uint160").Word(price)
	}
	if err == nil && start.SqrtPriceX96.IsZero() {
		err = errors.New("no pool has the price 0")
	}
	if err == nil {
		_, err = start.State(profile)
	}
	if err != nil {
		return nil, fmt.Errorf("--sqrt-price, --fee and --tick-spacing: %w", err)
	}
	return start, nil
}
