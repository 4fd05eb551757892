// Package finding makes a finding of a failure: it shrinks it, confirms it on
// the simulated backend, and saves what reproduces it.
package finding

import (
	"context"

	"github.com/diffharness/diffharness/diff/internal/lockstep"
	"github.com/diffharness/diffharness/diff/internal/shrink"
	"github.com/diffharness/diffharness/fixtures"
)

// The most candidates to try for a failure, by what one costs.
const budget, simulatedBudget, costlyBudget = 4000, 100, 120

// Reduce returns the simplest failure of f's kind that shrinking finds.
func Reduce(ctx context.Context, rig lockstep.Rig, f *lockstep.Failure, simulated bool) *lockstep.Failure {
	if f.Source == lockstep.Expectation || f.Source == lockstep.Chain {
		return f // It is about this very file.
	}
	options := shrink.Options{Profile: rig.Target.Pool().Profile, Budget: budget, AllowHistory: f.Source == lockstep.Simulator}
	switch {
	case f.Costly:
		options.Budget = costlyBudget
	case simulated:
		options.Budget = simulatedBudget
	}
	best := f
	shrink.Shrink(ctx, f.Scenario.With(f.Scenario.Ops()), options, func(candidate *fixtures.Pool) *fixtures.Pool {
		again := Reproduce(ctx, rig, best, candidate, simulated)
		if again == nil {
			return nil
		}
		best = again
		return again.Scenario
	})
	return best
}

// Reproduce runs a pool file, and returns its failure if it is like f's or simpler.
func Reproduce(ctx context.Context, rig lockstep.Rig, f *lockstep.Failure, scenario *fixtures.Pool, simulated bool) *lockstep.Failure {
	if f.Source != lockstep.Simulator {
		rig.Guest = nil
	}
	// A candidate that cannot be run at all is one that does not fail.
	failures, _ := rig.Run(ctx, scenario, simulated, f.Audited, new(lockstep.Tally))
	for _, again := range failures {
		// A log that was not matched is saved as an expectation.
		if again.Simplifies(f.Divergence) || f.Source == lockstep.Chain && again.Source == lockstep.Expectation {
			again.Place = f.Place
			return again
		}
	}
	return nil
}
