package suite

import (
	"cmp"
	"context"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/result/finding"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/internal/ordered"
)

// attribution is what a group of a simulator's failures has for telling its cause.
type attribution struct {
	// worst has the largest error in an amount, and common the traits that all have.
	worst  *lockstep.Failure
	common lockstep.Traits
	// narrowed is a case with no trait that the failure does not need.
	narrowed *lockstep.Failure
	// cases holds the first failure of each group that has been joined.
	cases []*lockstep.Failure
}

// add counts another group's failures with g's. The worst is an ordinary one if any is.
func (g *group) add(other *group) {
	g.count, g.common, g.cases = g.count+other.count, g.common&other.common, append(g.cases, other.cases...)
	if a, b := g.worst, other.worst; b.Ordinary && !a.Ordinary || a.Ordinary == b.Ordinary && b.Miss.Exceeds(a.Miss) {
		g.worst = b
	}
}

// attribute joins those groups of a simulator's failures that have one cause.
// They were kept apart by their circumstances, and a case of each now shows which of those matter.
func (o *Outcome) attribute(ctx context.Context, rigs []lockstep.Rig) {
	var judged, others groups
	for _, g := range o.groups {
		if g.Source == lockstep.Simulator && g.narrowed == nil {
			judged = append(judged, g)
		} else {
			others = append(others, g)
		}
	}
	for _, g := range judged {
		g.narrowed, g.cases = g.Failure, []*lockstep.Failure{g.Failure}
	}
	narrow := func(ctx context.Context, rig lockstep.Rig, g *group) *lockstep.Failure {
		switch {
		case g.Building && !g.Costly:
			return finding.Unfold(ctx, rig, g.Failure)
		case g.Size != 0:
			return finding.Narrow(ctx, rig, g.Failure, &o.runner.Scope.Domain)
		}
		return g.Failure
	}
	ordered.Each(ctx, rigs, slices.Values(judged), narrow, func(g *group, narrowed *lockstep.Failure) bool {
		if g.narrowed = narrowed; g.Building {
			g.Failure, g.worst = narrowed, narrowed
		}
		return true
	})
	o.groups = slices.Concat(others, withoutSymptoms(withoutEchoes(ctx, rigs, byCause(judged))))
}

// withoutEchoes looks again at the causes of a simulator that remembers, each in
// a new process: the one that narrowed them had been asked other things too.
func withoutEchoes(ctx context.Context, rigs []lockstep.Rig, causes groups) groups {
	i := slices.IndexFunc(causes, func(g *group) bool { return g.Cause == lockstep.Remembered })
	if i < 0 {
		return causes
	}
	return slices.DeleteFunc(slices.Clone(causes), func(g *group) bool {
		echo := g != causes[i] && g.Size != 0 && !finding.Recurs(ctx, finding.Prepared(rigs[0], nil), g.Failure)
		if echo {
			causes[i].add(g)
		}
		return echo
	})
}

// byCause names each group for the trait that explains it, and joins those of one name.
func byCause(all groups) (causes groups) {
	// The simplest case of a cause comes first, and then the one that shows it most clearly.
	slices.SortStableFunc(all, func(a, b *group) int {
		return cmp.Or(a.narrowed.Traits.Count()-b.narrowed.Traits.Count(), cmp.Compare(b.narrowed.Size, a.narrowed.Size))
	})
	names := make([]lockstep.Traits, len(all))
	for i, g := range all {
		if g.Size == 0 {
			continue
		}
		own := g.narrowed.Traits
		names[i] = own.First()
		// What a simpler case does not explain may be a fault of its own.
		if j := slices.IndexFunc(all[:i], func(simpler *group) bool { return simpler.narrowed.Traits != 0 && simpler.explains(g) }); j >= 0 {
			names[i] = names[j]
		}
	}
	// Any swap is like a plain one, so a name stands if some failure of it is not where plain swaps fail too.
	stands := map[lockstep.Traits]bool{}
	for i, g := range all {
		stands[names[i]] = stands[names[i]] || !explainedByPlain(all, g)
	}

	for i, g := range all {
		if !stands[names[i]] {
			names[i] = 0
		}
		g.Failure, g.narrowed = named(g.Failure, names[i]), named(g.narrowed, names[i])
		at := slices.IndexFunc(causes, func(cause *group) bool { return cause.Kind() == g.Kind() })
		if at < 0 {
			causes = append(causes, g)
			continue
		}
		cause := causes[at]
		if cause.add(g); g.Ordinary && !cause.Ordinary {
			cause.Failure, cause.simulated, cause.confirmed = g.Failure, g.simulated, g.confirmed
		}
	}
	return causes
}

// explains reports whether another group's failures have all the traits that g's need, and are no larger.
// But an error that comes with something on a swap's way, and is no rounding, may add up to any size.
func (g *group) explains(other *group) bool {
	own := g.narrowed
	addsUp := own.Traits&^(lockstep.OfPool|lockstep.ExactOutput) != 0 && own.Size > lockstep.Rounding
	return g.Size != 0 && own.Traits&^other.narrowed.Traits == 0 && (own.Size >= other.Size || addsUp)
}

// explainedByPlain reports whether a swap without any trait fails as badly as g's, in the same habitat.
func explainedByPlain(all groups, g *group) bool {
	return g.narrowed.Traits != lockstep.Remembered &&
		slices.ContainsFunc(all, func(plain *group) bool {
			return plain.narrowed.Traits == 0 && plain.Habitat == g.Habitat && plain.explains(g)
		})
}

// named returns a copy of a failure whose kind is named for a trait.
func named(f *lockstep.Failure, trait lockstep.Traits) *lockstep.Failure {
	f = new(*f)
	f.Divergence = new(*f.Divergence)
	f.Cause = trait
	return f
}

// withoutSymptoms counts a wrong field with the wrong amounts that it goes with: their
// cause is a trait that it always has, their case has it too, and they are met more often.
func withoutSymptoms(causes groups) groups {
	return slices.DeleteFunc(slices.Clone(causes), func(g *group) bool {
		i := slices.IndexFunc(causes, func(cause *group) bool {
			return g.Size == 0 && g.common&cause.Cause != 0 && cause.count >= g.count && (cause.Ordinary || !g.Ordinary) &&
				slices.ContainsFunc(cause.Rows, func(row lockstep.Row) bool { return row.Field == g.Field && row.Differs() })
		})
		if i >= 0 {
			causes[i].add(g)
		}
		return i >= 0
	})
}

// simplest returns the case of a group that shrinking is to start from.
func (g *group) simplest() *lockstep.Failure {
	if g.narrowed == nil || g.Ordinary || g.OwnPool {
		return g.Failure
	}
	return g.narrowed
}

// addCases gives a simulator's finding its worst case, and the others that were counted with it.
func addCases(ctx context.Context, rig lockstep.Rig, writer *finding.Writer, g *group, f *report.Finding) (err error) {
	if len(g.cases) > 1 {
		f.Cases, err = writer.WriteCases(g.cases)
	}
	if g.Ordinary == g.worst.Ordinary && g.Miss.Exceeds(g.worst.Miss) && (g.worst.Miss == nil || g.Miss.BasisPoints > g.worst.Miss.BasisPoints) {
		g.worst = g.Failure
	}
	if g.worst.Miss != nil && g.Cause != lockstep.Remembered && err == nil {
		f.Worst, err = writer.Worst(ctx, finding.LastAlone(ctx, rig, g.worst))
	}
	return err
}
