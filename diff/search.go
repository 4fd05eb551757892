package diff

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/diffharness/diffharness/diff/internal/ops/explore"
	"github.com/diffharness/diffharness/diff/internal/ops/generate"
	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/diff/internal/run/suite"
)

// None leaves a phase out, as a Depth or as a number of Steps.
const None = -1

// Search is how far [Check] and [Gate] look. The zero value is their default.
type Search struct {
	// Depth is the length of the longest sequences that are enumerated.
	Depth int
	// Steps is the number of random ops.
	Steps int
	// Duration makes the random ops go on until that much time has passed.
	Duration time.Duration
	// Shard, from 1, is the part of Shards to run. See [Merge].
	Shard, Shards int
	// FailFast stops at the first divergence.
	FailFast bool

	// Ordinary gives a simulator only pools and trades like real ones. A fork's bytecode still gets everything.
	Ordinary bool
	// EveryTick puts every tick to a simulator's conversions between ticks and prices, in place of a sample.
	EveryTick bool
}

// The limits of a Search.
const maxSteps, maxShards = 1 << 40, 100_000

// budget is a default Search: the random ops, and the plain swaps that the
// enumeration may cost.
type budget struct {
	steps int
	swaps float64
}

// stage is the part of a search that is for one subject.
type stage struct {
	budget
	// simulator is what the simulator takes, and nil for the bytecode's stage.
	simulator *scope.Scope
}

// stages calls add for each subject of a run, to add its phases to the plan.
// The bytecode comes first, and gets all that it would get without a
// simulator; but one of the pinned pools is then the measure, not a subject.
func (b budget) stages(r *suite.Runner, plan *suite.Plan, add func(stage) error) error {
	slowed := budget{b.steps / 16, b.swaps / 20}
	if plan.Engine == suite.Simulated {
		b = budget{b.steps / 250, b.swaps / 2000}
		slowed = b
	}
	if checksBytecode(r) {
		if err := add(stage{budget: b}); err != nil || r.Simulator == nil {
			return err
		}
	}
	plan.TurnToSimulator()
	taken := *r.Scope
	if taken.FromOps { // Each sequence of an enumeration has it build its pool again.
		slowed.swaps /= 10
	}
	if r.Target.Survey().Foreign { // Its code cannot be had with any fee.
		taken.Supports = slices.DeleteFunc(slices.Clone(taken.Supports), func(ability string) bool { return ability == scope.FeeChange })
	}
	return add(stage{slowed, &taken})
}

func checksBytecode(r *suite.Runner) bool {
	return r.Simulator == nil || r.Target.Survey().Foreign || !r.Target.Pool().Pinned()
}

// apply checks the search, and tells the runner its part of it.
func (s Search) apply(r *suite.Runner) error {
	switch {
	case s.Depth < None || s.Steps < None || s.Duration < 0:
		return errors.New("the depth, the steps and the duration cannot be negative")
	case int64(s.Steps) > maxSteps:
		return fmt.Errorf("%d steps are above the limit of %d", s.Steps, int64(maxSteps))
	case s.Duration > 0 && s.Steps == None:
		return errors.New("a duration is for the random ops, which are switched off")
	case (s.Shard != 0 || s.Shards != 0) && (s.Shard < 1 || s.Shard > s.Shards || s.Shards > maxShards):
		return fmt.Errorf("there is no shard %d/%d: they count from 1/N to N/N, for N up to %d", s.Shard, s.Shards, maxShards)
	}
	r.Shard, r.Shards, r.Duration, r.FailFast = s.Shard, s.Shards, s.Duration, s.FailFast
	r.Asked.Steps, r.Asked.Depth = s.Steps > 0 || s.Duration > 0, s.Depth > 0
	return nil
}

// generation returns the phase of random ops.
func (s Search) generation(b stage, subjects ...*suite.Subject) suite.Generation {
	g := suite.Generation{Subjects: subjects, Steps: max(s.Steps, 0)}
	if s.Steps == 0 {
		g.Steps = b.steps
	}
	if b.simulator != nil {
		g.Focus, g.Guest = generate.Trading, b.simulator
	}
	return g
}

// tree returns the sequences to enumerate on a subject.
func (s Search) tree(b stage, subject *suite.Subject) (explore.Tree, error) {
	if s.Depth == 0 {
		return subject.TreeWithin(b.swaps), nil
	}
	return subject.Tree(max(s.Depth, 0))
}
