// Package finding makes a finding of a failure: it shrinks it, confirms it on
// the simulated backend, and saves what reproduces it.
package finding

import (
	"context"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/result/shrink"
	"github.com/diffharness/diffharness/evmharness"
	"github.com/diffharness/diffharness/fixtures"
)

// The most candidates to try for a failure, by what one costs.
const budget, slowBudget, costlyBudget = 4000, 100, 120

// Shrinks reports whether a failure has simpler cases. It has none if it is about one very file or log.
func Shrinks(d *lockstep.Divergence) bool {
	return d.Source != lockstep.Expectation && d.Source != lockstep.Chain
}

// Reduce returns the simplest failure of f's kind that shrinking finds.
func Reduce(ctx context.Context, rig lockstep.Rig, f *lockstep.Failure, simulated bool) *lockstep.Failure {
	return reduce(ctx, f, rig.Target, simulated, func(f *lockstep.Failure, candidate *fixtures.Pool) *lockstep.Failure {
		return Reproduce(ctx, rig, f, candidate, simulated)
	})
}

func reduce(ctx context.Context, f *lockstep.Failure, target *evmharness.Target, slow bool, try func(*lockstep.Failure, *fixtures.Pool) *lockstep.Failure) *lockstep.Failure {
	options := shrink.Options{Profile: target.Pool().Profile, Budget: budget, AllowHistory: f.Source == lockstep.Simulator}
	switch options.Everyday = target.Survey().Hook != nil; {
	case f.Costly:
		options.Budget = costlyBudget
	case slow, f.Slow:
		options.Budget = slowBudget
	}
	switch {
	case f.OwnPool:
		options.Keep = shrink.KeepAll
	case f.Market != nil:
		options.Keep = shrink.KeepScale
	}
	best := f
	shrink.Shrink(ctx, f.Scenario.With(f.Scenario.Ops()), options, func(candidate *fixtures.Pool) *fixtures.Pool {
		if !isOrdinary(f.Market, candidate, options.Profile) {
			return nil
		}
		// A simulator's case must keep what its kind is named for, and must not dwindle to a rounding.
		again := try(best, candidate)
		if again == nil || again.Traits&f.Cause != f.Cause || again.Size < f.Size {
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
			again.Place, again.Market, again.OwnPool = f.Place, f.Market, f.OwnPool
			again.Ordinary, again.Cause = f.Ordinary, f.Cause
			return again
		}
	}
	return nil
}
