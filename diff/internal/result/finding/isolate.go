package finding

import (
	"context"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
)

// Isolate returns a case of an adapter's failure that a new process shows too,
// or else f. A failure that was shrunk in a process that had been running may
// owe something to what that was asked before. unshrunk may be nil.
func Isolate(ctx context.Context, rig lockstep.Rig, f, unshrunk *lockstep.Failure) *lockstep.Failure {
	afresh := func(f *lockstep.Failure, scenario *fixtures.Pool) *lockstep.Failure {
		return Reproduce(ctx, Prepared(rig, nil), f, scenario, false)
	}
	if ctx.Err() != nil || f.Costly || f.Cause != lockstep.Remembered && afresh(f, f.Scenario) != nil { // A breakdown has been seen in a new process already.
		return f
	}
	met := f
	if unshrunk != nil {
		if met = unshrunk; afresh(met, met.Scenario) != nil {
			return reduce(ctx, met, rig.Target, true, afresh)
		}
	}

	asked := fewest(met.Asked, func(asked []lockstep.Question) bool {
		return shows(ask(Prepared(rig, nil).Guest, scenariosOf(asked)), met) && ctx.Err() == nil
	})
	if asked == nil {
		return f
	}
	scenarios := scenariosOf(asked)
	isolated, last := *met, len(scenarios)-1
	isolated.Earlier, isolated.Scenario = scenarios[:last], scenarios[last]
	return &isolated
}

// shows reports whether a divergence, which may be nil, is on a failure's topic.
func shows(d *lockstep.Divergence, f *lockstep.Failure) bool {
	return d != nil && slices.ContainsFunc(d.All(), func(one *lockstep.Divergence) bool { return one.Topic == f.Topic })
}

// Prepared returns the rig with a new process for its guest, which has been asked about some scenarios.
func Prepared(rig lockstep.Rig, earlier []*fixtures.Pool) lockstep.Rig {
	if rig.Close(); rig.Guest != nil {
		ask(rig.Guest, earlier)
	}
	return rig
}

// ask puts scenarios to a guest, and returns the divergence of the very last op.
// The reference is enough for that: the bytecode has agreed with it on them.
func ask(guest lockstep.Guest, scenarios []*fixtures.Pool) (last *lockstep.Divergence) {
	var t machine.Transition
	for _, scenario := range scenarios {
		pool, err := scenario.State(scenario.Profile)
		for i := 0; i < len(scenario.Steps) && err == nil; i++ {
			t.Run(&pool, &scenario.Steps[i].Op)
			pool = t.After
			last, err = guest.Judge(&t, new(lockstep.GuestStats))
		}
		if err != nil {
			return nil
		}
	}
	return last
}

// scenariosOf makes a pool file of each run of questions that follow one another.
func scenariosOf(asked []lockstep.Question) (scenarios []*fixtures.Pool) {
	for i := range asked {
		if i == 0 || !asked[i].Follows {
			scenarios = append(scenarios, fixtures.FromState(&asked[i].Pool))
		}
		last := scenarios[len(scenarios)-1]
		last.Steps = append(last.Steps, fixtures.Step{Op: asked[i].Op})
	}
	return scenarios
}

// fewest returns as few of the questions as it finds to still fail, always
// with the last; or nil if not even all of them do.
func fewest(asked []lockstep.Question, fails func([]lockstep.Question) bool) []lockstep.Question {
	// The cause is most often recent, and a short list is quick to try.
	size := 2
	for ; !fails(asked[max(len(asked)-size, 0):]); size *= 4 {
		if size >= len(asked) {
			return nil
		}
	}
	asked = asked[max(len(asked)-size, 0):]
	tries := 0
	for size := len(asked) / 2; size > 0; size /= 2 {
		for end := len(asked) - 1; end > 0 && tries < slowBudget; end -= size {
			start := max(end-size, 0)
			candidate := slices.Delete(slices.Clone(asked), start, end)
			candidate[start].Follows = false
			if tries++; fails(candidate) {
				asked = candidate
			}
		}
	}
	return asked
}
