package suite

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/finding"
	"github.com/diffharness/diffharness/diff/internal/lockstep"
	"github.com/diffharness/diffharness/diff/internal/report"
	"github.com/diffharness/diffharness/internal/ordered"
)

// maxKinds is how many kinds of failure are shrunk and reported.
const maxKinds = 16

// Shrink replaces each failure by the simplest of its kind, and joins those
// that turn out to be the same.
func (o *Outcome) Shrink(ctx context.Context) {
	kinds := o.groups[:min(len(o.groups), maxKinds)]
	rigs := make([]lockstep.Rig, min(o.runner.Workers, len(kinds)))
	for i := range rigs {
		rigs[i] = o.runner.Rig()
		defer rigs[i].Close()
	}
	reduce := func(ctx context.Context, rig lockstep.Rig, g *group) *lockstep.Failure {
		// What the direct EVM shows too is shrunk there, a hundred times faster.
		simulated := g.simulated && finding.Reproduce(ctx, rig, g.Failure, g.Scenario, false) == nil
		return finding.Reduce(ctx, rig, g.Failure, simulated)
	}
	ordered.Each(ctx, rigs, slices.Values(kinds), reduce, func(g *group, simplest *lockstep.Failure) bool {
		g.Failure = simplest
		return true
	})

	if left := len(o.groups) - len(kinds); left > 0 {
		o.Report.Notes = append(o.Report.Notes, fmt.Sprintf("%d more kinds of divergence were met, and are not shown.", left))
	}
	o.groups = nil
	for _, g := range kinds {
		known := o.groups.find(g.Divergence)
		if known == nil {
			o.groups = append(o.groups, g)
		} else if known.count += g.count; len(g.Scenario.Steps) < len(known.Scenario.Steps) {
			known.Failure = g.Failure
		}
	}
}

// Shortest returns the failure with the fewest ops. There must be one.
func (o *Outcome) Shortest() *lockstep.Failure {
	return slices.MinFunc(o.groups, func(a, b *group) int { return len(a.Scenario.Steps) - len(b.Scenario.Steps) }).Failure
}

// Conclude confirms and saves the failures as findings, and gives the verdict.
// A finding stands even if it cannot be saved; a note then says why.
func (o *Outcome) Conclude(ctx context.Context, writer *finding.Writer) *report.Report {
	rep, rig := o.Report, o.runner.Rig()
	defer rig.Close()
	for _, g := range o.groups[:min(len(o.groups), maxKinds)] {
		confirmed := g.simulated
		if o.engine != Direct && ctx.Err() == nil && (g.Source != lockstep.Chain || !g.Audited) {
			if confirmed = finding.Reproduce(ctx, rig, g.Failure, g.Scenario, true) != nil; !confirmed {
				g.Detail += "\nThe simulated backend did not show it: the code may depend on the block, on gas, or on chance."
			}
		}
		f, err := writer.Write(g.Failure)
		if err != nil {
			rep.Notes = append(rep.Notes, "A reproducer could not be saved: "+err.Error())
		}
		f.Count, f.Confirmed, f.Detail = g.count, confirmed, strings.TrimSpace(f.Detail)
		rep.AddFinding(f)
	}
	report.SortFindings(rep.Findings)
	if len(rep.Findings) > 0 && rep.CutShort != "" {
		rep.Notes = append(rep.Notes, "The run was cut short: "+rep.CutShort)
	}
	rep.Conclude(rep.Agreement())
	return rep
}
