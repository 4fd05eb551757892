package diff

import (
	"context"

	"github.com/diffharness/diffharness/diff/internal/ops/generate"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/diff/internal/run/suite"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// gateBudget takes about twenty seconds on two cores. Its swaps are for each pool.
var gateBudget = budget{steps: 360_000, swaps: 25_000}

// Suite is what [Gate] runs.
type Suite struct {
	Search
	// Regressions are saved reproducers, which run first.
	Regressions []*fixtures.Pool
	// NoCases leaves out the built-in cases of mistakes made in public.
	NoCases bool
}

// Gate runs the conformance suite: the regressions, the built-in cases, and
// random ops and an enumeration on every built-in pool.
func Gate(ctx context.Context, s Suite, o Options) (*Report, error) {
	return command(ctx, "gate", func() (*report.Report, error) { return s.gateFamilies(ctx, &o) })
}

// gate runs the suite on the code that the options name, or else on a family's canonical pool.
func (s Suite) gate(ctx context.Context, o *Options, family reference.Profile) (*report.Report, error) {
	r, err := o.runner(ctx, nil, family)
	if err != nil {
		return nil, err
	}
	r.Cover = checksBytecode(r) && suite.Engine(o.Engine) != suite.Simulated
	plan, err := s.plan(r, o, true)
	if err != nil {
		return nil, err
	}
	return o.execute(ctx, r, plan, true)
}

func (s Suite) plan(r *suite.Runner, o *Options, probe bool) (*suite.Plan, error) {
	if err := s.apply(r); err != nil {
		return nil, err
	}
	plan := suite.NewPlan("gate", o.Seed, suite.Engine(o.Engine), r.Target.Pool().Profile)
	if r.Target.Survey().Hook != nil {
		return plan, s.planHook(r, plan)
	}
	tiers := newTiers(r.Target)
	return plan, gateBudget.stages(r, plan, func(b stage) error {
		if plan.Files("regressions", s.Regressions, nil); b.simulator != nil {
			return s.judgeGate(r, plan, b, tiers)
		}
		subjects, err := addPools(plan, tiers, generate.Pools(plan.Profile))
		if err != nil {
			return err
		}
		s.scenarios(r, plan, tiers)

		generation := s.generation(b, subjects...)
		generation.Fresh, generation.Aged = true, len(r.Target.ReadsByGetter()) == 0
		if len(r.Target.ReadsByGetter()) > 0 {
			plan.Note("Pools whose counters are about to wrap were left out: their state can only be written to storage.")
		}
		generation.Serve = tiers.fit
		if plan.Generate(generation); probe {
			tiers.probe(plan, generation)
		}

		tree, err := s.tree(b, subjects[0])
		if err == nil {
			plan.Enumerate(subjects, tree, len(subjects))
		}
		return err
	})
}

// addPools lists some of our own pools, each in a tier that the code can be had in.
func addPools(plan *suite.Plan, tiers *tiers, pools []*fixtures.Pool) (subjects []*suite.Subject, err error) {
	subjects = make([]*suite.Subject, len(pools))
	for i := 0; i < len(pools) && err == nil; i++ {
		subjects[i], err = plan.Add(tiers.fit(pools[i]))
	}
	return subjects, err
}

// scenarios adds the known cases and the corners.
func (s Suite) scenarios(r *suite.Runner, plan *suite.Plan, tiers *tiers) {
	if s.NoCases {
		plan.LeaveOut("known cases", "--no-cases")
	} else {
		plan.Cases("known cases", tiers.scenarios(plan, "known cases", cases(r.Target)))
	}
	plan.Corners(tiers.scenarios(plan, "corners", generate.Edges(plan.Profile)))
}
