package diff

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"

	"github.com/diffharness/diffharness/contracts"
	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/diff/internal/result/verdict"
	"github.com/diffharness/diffharness/diff/internal/run/mutate"
	"github.com/diffharness/diffharness/diff/internal/run/suite"
	"github.com/diffharness/diffharness/evmharness"
	"github.com/diffharness/diffharness/internal/atomicfile"
	"github.com/diffharness/diffharness/internal/ordered"
	"github.com/diffharness/diffharness/internal/origin"
	"github.com/diffharness/diffharness/internal/version"
	"github.com/diffharness/diffharness/reference"
)

// Mutants selects what [Mutate] tries.
type Mutants struct {
	// Search is the gate's for each mutant, except that a shard is a share of the mutants.
	Search
	// Sample, if not zero, is how many mutants to draw by the seed.
	Sample int
	// PCs, if given, are the only program counters to mutate.
	PCs []int
	// Shrink reduces each kill, and checks that the original passes it.
	Shrink bool
	// Save writes each mutant to the output folder as a hex file.
	Save bool
}

// footprintSteps is the most random ops on which a survivor is traced.
const footprintSteps = 3000

// Mutate measures the gate's power: it changes one instruction of the pool at
// a time, and runs the gate on each mutant. Survivors do not fail it; a pool
// that fails the gate unchanged does.
func Mutate(ctx context.Context, m Mutants, o Options) (*Report, error) {
	return command(ctx, "mutate", func() (*report.Report, error) {
		o.Engine = string(suite.Direct)
		base, err := o.runner(ctx, nil, reference.Uniswap)
		if err != nil {
			return nil, err
		}
		if err := m.apply(&suite.Runner{}); err != nil {
			return nil, err
		}
		if s := base.Target.Survey(); !s.Alone || base.Target.Pool().Creation == nil {
			return nil, errors.New("mutate needs the creation code of a pool that can be deployed by itself")
		}
		if base.Simulator != nil || m.Ordinary || m.EveryTick || m.Duration != 0 || m.Sample < 0 {
			return nil, errors.New("mutate takes no simulator, no duration and no negative sample")
		}
		original, err := mutate.New(base.Target.Pool(), base.Target.Runtime())
		if err != nil {
			return nil, err
		}
		for _, pc := range m.PCs {
			if !slices.ContainsFunc(original.Mutants(), func(m mutate.Mutant) bool { return m.PC == pc }) {
				return nil, fmt.Errorf("--pc %d: there is no instruction there that can be mutated", pc)
			}
		}
		trial := &mutationTrial{m, &o, base, original, new(mutate.Footprint), new(mutate.Footprint)}
		return trial.run(ctx)
	})
}

type mutationTrial struct {
	Mutants
	options  *Options
	base     *suite.Runner
	original *mutate.Original
	// The original's footprints on the whole search, and on the short one.
	whole, short *mutate.Footprint
}

// fate is what became of one mutant.
type fate struct {
	// reason is set for a survivor.
	reason      string
	transitions uint64
	ops         int
	err         error
}

func (t *mutationTrial) run(ctx context.Context) (*report.Report, error) {
	outcome, err := t.gate(ctx, t.original.Unchanged(), t.Search, t.whole)
	if err != nil {
		return nil, err
	}
	if outcome.Failed() {
		outcome.Shrink(ctx)
		outcome.Report.Shard = t.shard()
		return outcome.Conclude(ctx, t.options.writer(t.base)), nil
	}
	if _, err := t.gate(ctx, t.original.Unchanged(), t.shortSearch(), t.short); err != nil {
		return nil, err
	}

	r, chosen := report.New("mutate"), t.choose()
	t.base.Describe(r)
	r.Seed, r.Bounds, r.Transitions = t.options.Seed, nil, outcome.Report.Transitions
	r.Mutation = &report.Mutation{Survivors: []report.Mutant{}, ReproducerOps: map[int]int{}, OpsEach: outcome.Report.Transitions}
	r.Shard = t.shard()
	try := func(ctx context.Context, _ struct{}, m mutate.Mutant) fate { return t.try(ctx, m) }
	ordered.Each(ctx, make([]struct{}, t.options.workers()), slices.Values(chosen), try, func(m mutate.Mutant, f fate) bool {
		if err = f.err; err != nil || ctx.Err() != nil {
			return false
		}
		r.Transitions += f.transitions
		if r.Mutants++; f.reason != "" {
			r.Survivors = append(r.Survivors, report.Mutant{PC: m.PC, Change: m.Change, Reason: f.reason})
		} else if r.Killed++; t.Shrink {
			r.ReproducerOps[f.ops]++
		}
		if t.options.Progress != nil {
			t.options.Progress(float64(r.Mutants) / float64(len(chosen)))
		}
		return true
	})
	switch {
	case ctx.Err() != nil:
		r.CutShort = fmt.Sprintf("interrupted after %d of %d mutants", r.Mutants, len(chosen))
	case err != nil:
		return nil, err
	case len(chosen) == 0 && t.Shards == 0:
		r.CutShort = "there is no mutant to try"
	}
	r.Owed.Put(verdict.Duty{Kind: verdict.Phase, Name: "mutants", Need: uint64(len(chosen)), Done: uint64(r.Mutants)})
	r.Conclude(r.Agreement())
	return r, nil
}

// shard returns the trial's part of a run, or nil.
func (t *mutationTrial) shard() *report.Shard {
	if t.Shards == 0 {
		return nil
	}
	facts := fmt.Sprintln(t.base.Target.Pool().Hash(), t.base.Lenient, t.Depth, t.Steps, t.Sample, t.PCs, t.Shrink, version.String())
	return &report.Shard{Index: t.Shard, Count: t.Shards, Plan: fmt.Sprintf("%.16x", sha256.Sum256([]byte(facts)))}
}

func (t *mutationTrial) choose() (chosen []mutate.Mutant) {
	all := slices.DeleteFunc(t.original.Mutants(), func(m mutate.Mutant) bool { return len(t.PCs) > 0 && !slices.Contains(t.PCs, m.PC) })
	picks := rand.New(rand.NewPCG(t.options.Seed, 0)).Perm(len(all))[:min(cmp.Or(t.Sample, len(all)), len(all))]
	for i, pick := range slices.Sorted(slices.Values(picks)) {
		if t.Shards == 0 || i%t.Shards == t.Shard-1 {
			chosen = append(chosen, all[pick])
		}
	}
	return chosen
}

func (t *mutationTrial) shortSearch() Search {
	return Search{Depth: None, Steps: min(cmp.Or(t.Steps, footprintSteps), footprintSteps)}
}

// gate runs the gate on one worker until it fails, and traces it if there is a footprint to fill.
// Short footprints leave out the ops that depend on the code's constants, so that they can be compared.
func (t *mutationTrial) gate(ctx context.Context, code *contracts.Pool, search Search, footprint *mutate.Footprint) (*suite.Outcome, error) {
	code.Origin = new(origin.Origin) // The original is then surveyed and probed as any mutant is.
	target, err := evmharness.NewTarget(code)
	if err != nil {
		return nil, err
	}
	r := &suite.Runner{Target: target, Lenient: t.base.Lenient, Workers: 1}
	if footprint != nil {
		r.NewProbe = func() evmharness.Probe { return footprint.Probe(target.Runtime()) }
	}
	plan, err := Suite{Search: Search{Depth: search.Depth, Steps: search.Steps, FailFast: true}}.plan(r, t.options, footprint == nil || footprint == t.whole)
	if err != nil {
		return nil, err
	}
	return r.Run(ctx, plan)
}

func (t *mutationTrial) try(ctx context.Context, m mutate.Mutant) fate {
	code := t.original.Apply(m)
	if t.Save {
		if err := atomicfile.Write(filepath.Join(t.options.out(), m.FileName()), []byte(hex.EncodeToString(code.Creation)+"\n")); err != nil {
			return fate{err: err}
		}
	}
	if !t.whole.Coverage.Ran(m.PC) {
		return fate{reason: mutate.NeverRuns} // The gate would run exactly as on the original.
	}
	outcome, err := t.gate(ctx, code, t.Search, nil)
	if err != nil {
		return fate{err: err}
	}
	f := fate{transitions: outcome.Report.Transitions}
	switch {
	case !outcome.Failed():
		var footprint mutate.Footprint
		_, f.err = t.gate(ctx, code, t.shortSearch(), &footprint)
		f.reason = m.Explain(t.short, &footprint)
	case t.Shrink:
		outcome.Shrink(ctx)
		scenario := outcome.Shortest().Scenario
		failures, err := t.base.Rig().Run(ctx, scenario, false, true, new(lockstep.Tally))
		if f.ops, f.err = len(scenario.Steps), err; len(failures) > 0 {
			f.err = fmt.Errorf("the reproducer of %s fails on the original too: %v", code.Name, failures[0])
		}
	}
	return f
}
