package diff

import (
	"context"
	"fmt"
	"slices"

	"github.com/diffharness/diffharness/contracts"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/diff/internal/run/suite"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// checkBudget takes about ten seconds on two cores.
var checkBudget = budget{steps: 60_000, swaps: 300_000}

// checkSamples is how many enumerated sequences run on the simulated backend too.
const checkSamples = 8

// Check checks one pool: its own ops, every sequence of swaps up to a depth,
// and random ops, each against the bounds.
func Check(ctx context.Context, pool *fixtures.Pool, search Search, o Options) (*Report, error) {
	if err := search.checkFor(&o); err != nil {
		return nil, err
	}
	return command(ctx, "check", func() (*report.Report, error) { return check(ctx, pool, nil, search, &o) })
}

func check(ctx context.Context, pool *fixtures.Pool, code *contracts.Pool, search Search, o *Options) (*report.Report, error) {
	r, err := o.runner(ctx, code, pool.Profile)
	if err != nil {
		return nil, err
	}
	if err := search.apply(r); err != nil {
		return nil, err
	}
	plan := suite.NewPlan("check", o.Seed, suite.Engine(o.Engine), r.Target.Pool().Profile)
	start, err := firstPrice(pool, plan.Profile)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", pool.Source, err)
	}
	subject, err := plan.Add(start)
	if err != nil {
		return nil, err
	}
	plan.OwnPool = true
	err = checkBudget.stages(r, plan, func(b stage) error {
		if len(pool.Steps) > 0 {
			plan.Files("file's ops", []*fixtures.Pool{pool}, subject)
		}
		if b.simulator != nil {
			return search.judgePool(r, plan, b, start, subject)
		}
		tree, err := search.tree(b, subject)
		if err != nil {
			return err
		}
		plan.Enumerate([]*suite.Subject{subject}, tree, checkSamples)
		generation := search.generation(b, subject)
		if plan.Generate(generation); r.Target.Survey().Theirs() {
			newTiers(r.Target).probe(plan, generation)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return o.execute(ctx, r, plan, true)
}

// firstPrice returns the pool to search from: the file's start or, if that has
// no price yet, the state that its ops lead to.
func firstPrice(pool *fixtures.Pool, profile reference.Profile) (*fixtures.Pool, error) {
	state, err := pool.State(profile)
	if s := state.State(); err != nil || s.Initialized() {
		return pool, err
	}
	for _, op := range pool.Ops() {
		state, _ = state.Apply(op)
	}
	s := state.State()
	start := *pool
	start.SqrtPriceX96, start.Time = s.SqrtPriceX96, s.Time
	start.Positions, err = fixtures.PositionsBehind(&state)
	return &start, err
}

// Run runs only the ops of pool files, with their expectations. It is what
// replays a reproducer.
func Run(ctx context.Context, pools []*fixtures.Pool, o Options) (*Report, error) {
	return command(ctx, "run", func() (*report.Report, error) {
		family, err := familyOf(pools, &o)
		if err != nil {
			return nil, err
		}
		r, err := o.runner(ctx, nil, family)
		if err != nil {
			return nil, err
		}
		plan, err := o.runPlan(r, pools)
		if err != nil {
			return nil, err
		}
		return o.execute(ctx, r, plan, false)
	})
}

func (o *Options) runPlan(r *suite.Runner, pools []*fixtures.Pool) (plan *suite.Plan, err error) {
	plan = suite.NewPlan("run", o.Seed, suite.Engine(o.Engine), r.Target.Pool().Profile)
	var subject *suite.Subject
	if r.Target.Survey().Hook != nil {
		pools = withHook(pools, r.Target.Survey().Hook)
	} else if len(pools) == 1 {
		if subject, err = plan.Add(pools[0]); err != nil {
			return nil, err
		}
	}
	if r.Simulator != nil {
		plan.TurnToSimulator()
	}
	plan.Files("files' ops", pools, subject)
	return plan, nil
}

// familyOf returns the family whose canonical code the pools are to run on.
func familyOf(pools []*fixtures.Pool, o *Options) (reference.Profile, error) {
	if len(pools) == 0 {
		return reference.Uniswap, nil
	}
	first := pools[0]
	if i := slices.IndexFunc(pools, func(p *fixtures.Pool) bool { return p.Profile != first.Profile }); i >= 0 && o.Contracts == "" {
		return 0, fmt.Errorf("%s is for %v, but %s for %v: run them apart, or choose with --contracts", first.Source, first.Profile, pools[i].Source, pools[i].Profile)
	}
	return first.Profile, nil
}
