package suite

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/result/finding"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/internal/ordered"
)

// Of the kinds of failure, the first maxShrunk are shrunk, and the first maxFindings reported.
const maxShrunk, maxFindings = 16, 1000

// Shrink replaces each failure by the simplest of its kind, and joins those
// that turn out to be the same.
func (o *Outcome) Shrink(ctx context.Context) {
	rigs := make([]lockstep.Rig, min(o.runner.Workers, len(o.groups)))
	for i := range rigs {
		rigs[i] = o.runner.Rig()
		defer rigs[i].Close()
	}
	o.attribute(ctx, rigs)
	kinds := slices.DeleteFunc(slices.Clone(o.groups), func(g *group) bool { return !finding.Shrinks(g.Divergence) || g.Cause == lockstep.Remembered })
	// Differences come first, and do not count: they are quick to shrink. Then comes what is ordinary.
	slices.SortStableFunc(kinds, func(a, b *group) int { return a.urgency() - b.urgency() })
	if first := slices.IndexFunc(kinds, func(g *group) bool { return g.Allow == "" }); first >= 0 && len(kinds)-first > maxShrunk {
		o.Report.Note(fmt.Sprintf("Only the first %d kinds of divergence were shrunk, of %d.", maxShrunk, len(kinds)-first))
		kinds = kinds[:first+maxShrunk]
	}
	reduce := func(ctx context.Context, rig lockstep.Rig, g *group) *lockstep.Failure {
		if known := o.shrunk[g.Failure]; known != nil && g.Source != lockstep.Simulator {
			return known
		}
		// What the direct EVM shows too is shrunk there, a hundred times faster.
		simulated := g.simulated && finding.Reproduce(ctx, rig, g.Failure, g.Scenario, false) == nil
		return finding.Reduce(ctx, rig, g.simplest(), simulated)
	}
	ordered.Each(ctx, rigs, slices.Values(kinds), reduce, func(g *group, simplest *lockstep.Failure) bool {
		g.Failure, g.unshrunk, g.confirmed = simplest, g.Failure, false
		return true
	})

	met := o.groups
	o.groups = nil
	for _, g := range met {
		known := o.groups.find(g.Divergence)
		if known == nil {
			o.groups = append(o.groups, g)
		} else if known.count += g.count; len(g.Scenario.Steps) < len(known.Scenario.Steps) {
			known.Failure, known.unshrunk = g.Failure, g.unshrunk
		}
	}
}

func (g *group) urgency() int {
	return slices.Index([]bool{g.Allow != "", g.Source != lockstep.Simulator, g.Ordinary, true}, true)
}

// Shortest returns the failure with the fewest ops. There must be one.
func (o *Outcome) Shortest() *lockstep.Failure {
	return slices.MinFunc(o.groups, func(a, b *group) int { return len(a.Scenario.Steps) - len(b.Scenario.Steps) }).Failure
}

// Conclude confirms and saves the failures as findings, and gives the verdict.
// A finding stands even if it cannot be saved, or does not reproduce; a note then says so.
func (o *Outcome) Conclude(ctx context.Context, writer *finding.Writer) *report.Report {
	rep, rig := o.Report, o.runner.Rig()
	defer rig.Close()
	o.attribute(ctx, []lockstep.Rig{rig})
	met := o.groups
	o.groups = slices.DeleteFunc(slices.Clone(met), func(g *group) bool {
		return slices.ContainsFunc(met, func(cause *group) bool { return g.FollowsFrom(cause.Divergence) })
	})
	for _, g := range o.groups[:min(len(o.groups), maxFindings)] {
		if g.Source == lockstep.Simulator && o.runner.Restarts {
			g.Failure = finding.Isolate(ctx, rig, g.Failure, g.unshrunk)
		}
		confirmed := o.confirm(ctx, rig, g)
		f, err := writer.Write(ctx, g.Failure)
		if err == nil && g.Source == lockstep.Simulator {
			err = addCases(ctx, rig, writer, g, &f)
		}
		if err != nil {
			rep.Note("A reproducer could not be saved: " + err.Error())
		}
		f.Count, f.Confirmed, f.Detail = g.count, confirmed, strings.TrimSpace(f.Detail)
		rep.AddFinding(f)
	}
	if left := len(o.groups) - maxFindings; left > 0 {
		rep.Note(fmt.Sprintf("%d more kinds of divergence were met, and are not shown.", left))
	}
	report.SortFindings(rep.Findings)
	rep.Conclude(rep.Agreement())
	return rep
}

// confirm reports whether the simulated backend shows a failure too.
func (o *Outcome) confirm(ctx context.Context, rig lockstep.Rig, g *group) bool {
	if o.engine == Direct || g.confirmed || ctx.Err() != nil || g.Source == lockstep.Chain && g.Audited {
		return g.simulated || g.confirmed
	}
	if finding.Reproduce(ctx, finding.Prepared(rig, g.Earlier), g.Failure, g.Scenario, true) != nil {
		return true
	}
	if g.Source != lockstep.Simulator {
		g.Detail += "\nThe simulated backend did not show it: the code may depend on the block, on gas, or on chance."
	}
	return false
}
