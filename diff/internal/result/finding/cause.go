package finding

import (
	"context"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/diff/internal/result/shrink"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// narrowBudget is the most candidates to try for the cause of one case.
const narrowBudget = 60

// Narrow returns a case of a simulator's wrong swap with as few of f's traits
// as it finds, and an error as large. If the simulator is right when it is
// asked about f alone, that is f with only the trait Remembered.
func Narrow(ctx context.Context, rig lockstep.Rig, f *lockstep.Failure, domain *scope.Domain) *lockstep.Failure {
	if !Recurs(ctx, rig, f) {
		remembered := *f
		remembered.Divergence = new(*f.Divergence)
		remembered.Traits = lockstep.Remembered
		return &remembered
	}
	best, options := f, shrink.Options{Profile: rig.Target.Pool().Profile, Budget: narrowBudget, AllowHistory: true}
	shrink.Narrow(ctx, f.Scenario.With(f.Scenario.Ops()), domain, options, func(candidate *fixtures.Pool) *fixtures.Pool {
		again := Reproduce(ctx, rig, best, candidate, false)
		if again == nil || again.Size < f.Size {
			return nil
		}
		best = again
		return again.Scenario
	})
	return best
}

// Recurs reports whether a failure shows without the requests before it, but for those that made a state which the simulator kept.
func Recurs(ctx context.Context, rig lockstep.Rig, f *lockstep.Failure) bool {
	if f.Kept || len(f.Asked) == 0 {
		return Reproduce(ctx, rig, f, f.Scenario, false) != nil || ctx.Err() != nil
	}
	return shows(ask(rig.Guest, scenariosOf(f.Asked[len(f.Asked)-1:])), f) || ctx.Err() != nil
}

// Unfold returns a failure on an op that builds the starting state with that
// op as its last step, or else f.
func Unfold(ctx context.Context, rig lockstep.Rig, f *lockstep.Failure) *lockstep.Failure {
	profile := rig.Target.Pool().Profile
	start, err := f.Scenario.State(profile)
	if s := start.State(); err != nil || !s.Initialized() {
		return f
	}
	flat, err := fixtures.Flatten(&start)
	if err != nil {
		return f
	}
	_, setup, _ := flat.Start(profile) // It has the parameters of a pool that was built.
	bare := f.Scenario.With(slices.Concat(setup, f.Scenario.Ops()))
	bare.SqrtPriceX96.Clear()
	bare.Positions, bare.History, bare.ProtocolFee, bare.LPFee = nil, nil, [2]uint32{}, 0
	if again := Reproduce(ctx, rig, f, bare, false); again != nil {
		again.OwnPool = false // Its positions are ops now.
		return again
	}
	return f
}

// LastAlone returns a failure with its last op alone, on the very state that it met, if that is as wrong; or else f.
func LastAlone(ctx context.Context, rig lockstep.Rig, f *lockstep.Failure) *lockstep.Failure {
	if len(f.Asked) == 0 {
		return f
	}
	last := &f.Asked[len(f.Asked)-1]
	op := last.Op
	if op.Kind == reference.Swap { // Who trades makes no difference.
		op.Sender, op.Recipient = fixtures.Trader, fixtures.Trader
	}
	alone := fixtures.FromState(&last.Pool).With([]reference.Op{op})
	alone.Source, alone.Name, alone.Tokens = f.Scenario.Source, f.Scenario.Name, f.Scenario.Tokens
	if again := Reproduce(ctx, rig, f, alone, false); again != nil && again.Row == f.Row {
		return again
	}
	return f
}

// isOrdinary reports whether all ops of a pool file are ordinary in a market. Any are in a nil one.
func isOrdinary(market *scope.Market, file *fixtures.Pool, profile reference.Profile) bool {
	if market == nil {
		return true
	}
	var t machine.Transition
	pool, err := file.State(profile)
	for i := 0; i < len(file.Steps) && err == nil; i++ {
		if t.Run(&pool, &file.Steps[i].Op); !market.Holds(&t) {
			return false
		}
		pool = t.After
	}
	return err == nil
}
