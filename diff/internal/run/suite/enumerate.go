package suite

import (
	"context"
	"fmt"
	"math/rand/v2"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/ops/explore"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/reference"
)

func (s *Subject) alphabet() explore.Alphabet {
	if s.guest != nil && len(s.file.Alphabet) == 0 {
		return explore.Taken(s.guest)
	}
	return explore.AlphabetOf(s.file)
}

// TreeWithin returns the deepest tree of a subject that costs about budget plain swaps.
func (s *Subject) TreeWithin(budget float64) explore.Tree {
	return explore.Within(budget, s.alphabet(), &s.state)
}

// Tree returns a subject's sequences up to depth.
func (s *Subject) Tree(depth int) (explore.Tree, error) {
	tree := explore.Tree{Alphabet: s.alphabet(), Depth: depth}
	if depth > explore.MaxDepth {
		return tree, fmt.Errorf("depth %d is above the limit of %d", depth, explore.MaxDepth)
	}
	if tree.Sequences() > explore.MaxSequences {
		return tree, fmt.Errorf("depth %d over %s makes %.3g sequences, above the limit of %.0g",
			depth, number.Plural(tree.Alphabet.Size(), "op"), tree.Sequences(), explore.MaxSequences)
	}
	return tree, nil
}

// Enumerate adds every sequence of a tree for each subject, as a phase; and
// some samples of them again on the simulated backend.
func (p *Plan) Enumerate(subjects []*Subject, tree explore.Tree, samples int) {
	if tree.Depth == 0 {
		p.LeaveOut("enumeration", "--depth 0")
		return
	}
	scope := fmt.Sprintf("every sequence of up to %d over an alphabet of %d", tree.Depth, tree.Alphabet.Size())
	if len(subjects) > 1 {
		scope += fmt.Sprintf(", on each of %d pools", len(subjects))
	}
	phase := p.phase(report.Phase{Name: "enumeration", Scope: scope, Depth: tree.Depth, Alphabet: tree.Alphabet.Size()}, false)
	for _, s := range subjects {
		p.add(batch{phase: phase, size: tree.Branches(), planned: uint64(tree.Sequences()), unit: func(branch int) unit {
			return unit{pool: s.index, planned: tree.SequencesIn(branch), run: func(ctx context.Context, w *worker, r *result) error {
				stand, err := w.standFor(ctx, s.file, r)
				if stand == nil {
					return err
				}
				return tree.Walk(ctx, branch, &walker{stand, s.file, r})
			}}
		}})
	}
	if !p.repeats() {
		return
	}
	repeats := p.phase(report.Phase{Name: "enumeration", Scope: "a sample of " + number.Plural(samples, "sequence") + ", as signed transactions"}, true)
	p.add(batch{phase: repeats, size: samples, unit: func(i int) unit {
		s := subjects[i%len(subjects)]
		return unit{pool: s.index, repeat: true, run: func(ctx context.Context, w *worker, r *result) error {
			path, _ := tree.Sample(rand.New(rand.NewPCG(p.Seed, uint64(i))), s.state)
			return w.runFile(ctx, s.file.With(path), false, r)
		}}
	}})
}

// walker runs an enumeration in lockstep.
type walker struct {
	*lockstep.Stand
	file   *fixtures.Pool
	result *result
}

func (w *walker) Visit(path []reference.Op, fresh bool) (bool, error) {
	if w.Tally = &w.result.tally; !fresh {
		w.Tally = new(lockstep.Tally)
	}
	d, err := w.Step(&path[len(path)-1])
	if err != nil {
		return false, fmt.Errorf("%s: enumerating: %w", w.file.Source, err)
	}
	if fresh {
		w.result.sequences++
	}
	if d == nil {
		return true, nil
	}
	if fresh {
		w.result.fail(d, func() *fixtures.Pool { return w.file.With(path) }, false)
	}
	if d.Costly {
		return false, errEnough
	}
	return !d.Blocks(), nil
}
