package diff

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/check/bounds"
	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/paper/model"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/evmharness"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/reference/cpcore"
	"github.com/diffharness/diffharness/reference/q96"
)

// Instance is one of the paper's state machines, with its constants. Those
// that are nil are the paper's.
type Instance struct {
	// Name is "toy", "2dir", "arb" or "3tick".
	Name string
	// Bound limits both reserves, unless BoundY limits the second.
	Bound, BoundY, LMax, NMax *int
	// PoolRounding rounds as real pools do, in their own favour.
	PoolRounding bool
	// MaxStates ends a search without a verdict; 0 means 200 million.
	MaxStates uint64
}

const defaultMaxStates = 200_000_000

// models returns the named model, or all of them if there is no name.
func (in Instance) models() (chosen []model.Model, err error) {
	for _, m := range model.All {
		if in.Name != "" && in.Name != m.Name {
			continue
		}
		m.Bx, m.By, m.LMax, m.NMax = *cmp.Or(in.Bound, &m.Bx), *cmp.Or(in.BoundY, in.Bound, &m.By), *cmp.Or(in.LMax, &m.LMax), *cmp.Or(in.NMax, &m.NMax)
		if in.PoolRounding {
			m.Rounding = q96.Up
		}
		if err := m.Validate(); err != nil {
			return nil, err
		}
		chosen = append(chosen, m)
	}
	if chosen == nil {
		return nil, fmt.Errorf("there is no model %q: the paper's are toy, 2dir, arb and 3tick", in.Name)
	}
	return chosen, nil
}

// Model searches all the states of a model, and checks its invariants. The
// verdict follows the paper's own; others are only shown.
func Model(ctx context.Context, in Instance) (*Report, error) {
	return command(ctx, "model", func() (*report.Report, error) {
		models, err := in.models()
		if err != nil || len(models) > 1 {
			return nil, cmp.Or(err, errors.New("name a model: toy, 2dir, arb or 3tick"))
		}
		m, r := models[0], report.New("model")
		r.Model, r.CutShort = model.Search(ctx, m, cmp.Or(in.MaxStates, defaultMaxStates))
		rounding := "the paper's rounding, for the trader"
		if in.PoolRounding {
			rounding = "a real pool's rounding, for the pool"
		}
		r.Tables = []report.Table{{Rows: [][]string{
			{"Model", fmt.Sprintf("%s (%s): Bx = %d, By = %d, LMax = %d, NMax = %d; %s", m.Name, m.Module, m.Bx, m.By, m.LMax, m.NMax, rounding)},
			{"States", fmt.Sprintf("%s distinct, %s generated, depth %d", number.Count(r.Distinct), number.Count(r.Generated), r.Depth)},
		}}}
		judge(r, "The paper's invariants", "the paper's invariants hold in all "+number.Plural(r.Distinct, "state"))
		return r, nil
	})
}

// judge shows a report's properties, and makes findings of the deciding ones that are refuted.
func judge(r *report.Report, title, passed string) {
	deciding, other := report.Table{Title: title}, report.Table{Title: "Also checked (this does not decide the verdict)"}
	for _, p := range r.Properties {
		if p.Paper {
			deciding.Add(p.Status, p.Name)
		} else {
			other.Add(p.Status, p.Name)
			for _, line := range p.Counterexample {
				other.Add("", "  "+line)
			}
		}
		if p.Paper && p.Status == bounds.Refuted {
			r.Findings = append(r.Findings, report.Finding{
				Message: "refuted: " + p.Name, Kind: p.Name, Source: lockstep.Property, Count: 1, Detail: strings.Join(p.Counterexample, "\n"),
			})
		}
	}
	r.Tables = append(r.Tables, deciding, other)
	r.Conclude(passed)
}

// ExportModels writes TLA+ modules with their configs, for the named model or
// for all, and an UPPAAL network. The report lists the files.
func ExportModels(ctx context.Context, dir string, in Instance) (*Report, error) {
	return command(ctx, "model", func() (*report.Report, error) {
		models, err := in.models()
		if err != nil {
			return nil, err
		}
		r, files := report.New("model"), report.Table{Title: "Written"}
		r.Exported, err = model.Export(dir, models)
		for _, path := range r.Exported {
			files.Add(path)
		}
		r.Tables = []report.Table{files}
		r.Conclude(number.Plural(len(r.Exported), "file") + " written; no model was checked")
		return r, err
	})
}

// pairTrials is how many random swaps CheckPair tries.
const pairTrials = 20_000

// CheckPair holds the paper's constant-product core against the bytecode of Uniswap v2's pair.
func CheckPair(ctx context.Context, o Options) (*Report, error) {
	return command(ctx, "model", func() (*report.Report, error) {
		creation, err := o.store().Pair(ctx)
		if err != nil {
			return nil, err
		}
		c := model.PairCheck{Output: cpcore.PairOutput}
		if c.Pair, err = evmharness.NewPair(creation); err != nil {
			return nil, err
		}
		c.Run(ctx, rand.New(rand.NewPCG(o.Seed, 0)), pairTrials)
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		r := report.New("model")
		r.Seed, r.Transitions, r.Sequences, r.Model = o.Seed, c.Calls, pairTrials, &report.Model{Properties: c.Properties}
		r.Tables = []report.Table{{Rows: [][]string{
			{"Bytecode", "@uniswap/v2-core@1.0.1, UniswapV2Pair"},
			{"Tried", fmt.Sprintf("%s, of 1 to 111 bits each; the worst drift was %.2f%% of X'",
				number.Plural(pairTrials, "random reserve pair")+" and inputs", min(math.Floor(1e4*c.Worst)/100, 99.99))},
		}}}
		judge(r, "The core on Uniswap v2", "the core, rounded for the pool, is the pair's rule on "+number.Plural(c.Calls, "swap"))
		return r, nil
	})
}

// maxCalibrated is the most swaps that a calibration may be for.
const maxCalibrated = 1000

// Calibrate gives the paper's slack ε = nB for n swaps on a pool, beside the drift measured on the bytecode.
func Calibrate(ctx context.Context, pool *fixtures.Pool, n int, o Options) (*Report, error) {
	return command(ctx, "model", func() (*report.Report, error) {
		if n < 1 || n > maxCalibrated {
			return nil, fmt.Errorf("%d swaps are not between 1 and the limit of %d", n, maxCalibrated)
		}
		q, err := o.inquire(ctx, "model", pool)
		if err != nil {
			return nil, err
		}
		r := q.report
		diverged, err := q.onStand(ctx, false, nil, func(stand *lockstep.Stand) (err error) {
			r.Calibration, err = model.Calibrate(ctx, stand, rand.New(rand.NewPCG(o.Seed, 0)), n)
			return cmp.Or(err, ctx.Err())
		})
		if err != nil || diverged {
			return r, err
		}

		c := r.Calibration
		row := func(label string, value float64, note string) []string {
			return []string{label, fmt.Sprintf("%.3e", value), fmt.Sprintf("%.3e of K", value/c.K), note}
		}
		r.Sequences, r.Tables = uint64(c.Sequences), []report.Table{{Title: fmt.Sprintf("Calibration for n = %d, with K = L² = %.3e", n, c.K), Rows: [][]string{
			row("the paper's ε = nB", c.Epsilon[0], fmt.Sprintf("B = %.3e, the virtual reserve of token0", c.Reserves[0])),
			row("", c.Epsilon[1], fmt.Sprintf("B = %.3e, that of token1", c.Reserves[1])),
			row("the corrected nB", c.Corrected, "B the largest step bound"),
			row("measured drift", c.Measured, "the largest of "+number.Plural(c.Sequences, "sequence")+" of swaps both ways, on the bytecode"),
		}}}
		r.Conclude(fmt.Sprintf("K drifted by at most %.3e of itself; the paper's ε is %.3e to %.3e", c.Measured/c.K, slices.Min(c.Epsilon[:])/c.K, slices.Max(c.Epsilon[:])/c.K))
		return r, nil
	})
}
