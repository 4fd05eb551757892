package diff

import (
	"errors"

	"github.com/diffharness/diffharness/diff/internal/ops/generate"
	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/diff/internal/run/suite"
	"github.com/diffharness/diffharness/fixtures"
)

// ordinaryShare is the random ops for each ordinary one. A pool with hundreds of ticks is slow to send.
const ordinaryShare = 4

// checkFor refuses what is asked for a simulator if it would do nothing.
func (s Search) checkFor(o *Options) error {
	switch {
	case !o.hasSimulator() && (s.Ordinary || s.EveryTick):
		return errors.New("--ordinary and --every-tick are for a simulator, with --adapter")
	case s.Ordinary && (s.EveryTick || s.Steps == None || s.Depth > 0 && o.Contracts == "" && o.Factory == ""):
		return errors.New("--ordinary runs ordinary random ops and nothing else, so it goes with none of --every-tick, --depth and --steps 0")
	}
	return nil
}

// judgeGate adds the gate's phases for a simulator, after its regressions.
func (s Suite) judgeGate(r *suite.Runner, plan *suite.Plan, b stage, tiers *tiers) error {
	ordinary, err := addPools(plan, tiers, generate.Ordinary(plan.Profile, b.simulator))
	if err != nil {
		return err
	}
	if s.ordinary(plan, b, ordinary...); s.Ordinary {
		return nil
	}
	subjects, err := addPools(plan, tiers, generate.PoolsFor(plan.Profile, b.simulator))
	if err != nil {
		return err
	}
	s.scenarios(r, plan, tiers)
	generation := s.generation(b, subjects...)
	// Fee growth that has wrapped is where a position's fees go wrong.
	generation.Aged = b.simulator.Has(scope.PositionFees) && !b.simulator.FromOps && len(r.Target.ReadsByGetter()) == 0
	generation.Fresh, generation.Serve, r.Simulator.Drawn = true, tiers.fit, generation.Steps > 0
	return s.beyondOrdinary(r, plan, b, generation)
}

// judgePool adds the phases for a simulator on the user's pool, after that file's own ops.
func (s Search) judgePool(r *suite.Runner, plan *suite.Plan, b stage, file *fixtures.Pool, subject *suite.Subject) (err error) {
	if b.simulator.FromOps && file.History != nil {
		flat, err := fixtures.Flatten(subject.State())
		if err != nil {
			return err
		}
		flat.Source, flat.Name, flat.Tokens, flat.Alphabet, flat.Window = file.Source, file.Name, file.Tokens, file.Alphabet, file.Window
		if subject, err = plan.Add(flat); err != nil {
			return err
		}
		plan.Note("The simulator builds its state from ops, so its search began from the pool's price and liquidity, without the fees and observations of its past.")
	}
	if s.ordinary(plan, b, subject); s.Ordinary {
		return nil
	}
	return s.beyondOrdinary(r, plan, b, s.generation(b, subject))
}

func (s Search) ordinary(plan *suite.Plan, b stage, subjects ...*suite.Subject) {
	steps := s.generation(b).Steps
	if !s.Ordinary || s.Steps == 0 {
		steps = (steps + ordinaryShare - 1) / ordinaryShare
	}
	if plan.Ordinary(subjects, b.simulator, steps, s.Ordinary); s.Ordinary {
		plan.LeaveOut("all that is not ordinary", "--ordinary")
	}
}

// beyondOrdinary adds the ticks, the random ops and the enumeration for a simulator.
func (s Search) beyondOrdinary(r *suite.Runner, plan *suite.Plan, b stage, generation suite.Generation) error {
	const maxSample = 2000
	switch converts, serve := b.simulator.Has(scope.SqrtPriceAtTick, scope.TickAtSqrtPrice), newTiers(r.Target).fit; {
	case s.EveryTick && !converts:
		return errors.New("--every-tick is for a simulator that supports sqrtPriceAtTick or tickAtSqrtPrice")
	case s.EveryTick:
		r.Simulator.EveryTick = true
		plan.Ticks(b.simulator, serve, 0)
	case converts:
		plan.Ticks(b.simulator, serve, min(generation.Steps/10+1, maxSample))
	}
	if plan.Generate(generation); !b.simulator.Swaps() {
		plan.Omit("enumeration", "the simulator takes no swap")
		return nil
	}
	tree, err := s.tree(b, generation.Subjects[0].For(b.simulator))
	if err == nil {
		plan.Enumerate(generation.Subjects, tree, max(len(generation.Subjects), checkSamples))
	}
	return err
}
