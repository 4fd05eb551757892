package suite

import (
	"cmp"
	"context"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/diff/internal/result/verdict"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/number"
)

// Files adds the steps of the user's pool files, with their expectations, as a
// phase on each engine. If they all start from one subject, it is given; otherwise nil.
func (p *Plan) Files(name string, files []*fixtures.Pool, subject *Subject) {
	pool := -1
	if subject != nil {
		pool = subject.index
	}
	p.expectations(name, files, pool, true)
}

// Cases is Files for scenarios of our own.
func (p *Plan) Cases(name string, files []*fixtures.Pool) { p.expectations(name, files, -1, false) }

// Corners adds generated scenarios as a phase.
func (p *Plan) Corners(files []*fixtures.Pool) {
	p.scenarios(report.Phase{Name: "corners", Scope: number.Plural(len(files), "scenario") + " too narrow for chance"}, files, -1, false, false)
}

func (p *Plan) expectations(name string, files []*fixtures.Pool, pool int, owed bool) {
	p.scenarios(report.Phase{Name: name, Scope: number.Plural(len(files), "scenario") + ", with what they expect"}, files, pool, false, owed)
	if p.repeats() {
		p.scenarios(report.Phase{Name: name, Scope: "the same, as signed transactions"}, files, pool, true, false)
	}
}

func (p *Plan) scenarios(description report.Phase, files []*fixtures.Pool, pool int, repeat, owed bool) {
	if len(files) == 0 {
		return
	}
	p.files = append(p.files, files...)
	// A simulator may remember, so it gets a file's entries in order, in a process of their own.
	inOrder := p.judging && !repeat
	var shares [][]*fixtures.Pool
	for i, file := range files {
		if last := len(shares) - 1; i > 0 && file.File != "" && file.File == files[i-1].File && (inOrder || sharesBase(shares[last], file, repeat)) {
			shares[last] = append(shares[last], file)
		} else {
			shares = append(shares, []*fixtures.Pool{file})
		}
	}

	b := batch{phase: p.phase(description, repeat), size: len(shares), unit: func(i int) unit {
		var source string
		if owed {
			source = cmp.Or(shares[i][0].File, shares[i][0].Source, "the pool")
		}
		return unit{pool: pool, source: source, repeat: repeat, traced: !repeat, run: func(ctx context.Context, w *worker, r *result) error {
			if inOrder && (len(shares[i]) > 1 || shares[i][0].IsReproducer()) {
				w.rig.Close()
			}
			for j, entry := range shares[i] {
				run, audit := w.runFile, !repeat
				if entry.Base() != nil {
					// The whole state of a pinned pool is the measure and no subject, so one audit of it does for all.
					run, audit = w.runLone, audit && (j == len(shares[i])-1 || w.rig.Target.Survey().Theirs())
				}
				if err := run(ctx, entry, audit, r); err != nil {
					return err
				}
			}
			return nil
		}}
	}}
	if owed && p.suffix == "" {
		b.files = p.oweFiles(shares)
	}
	p.add(b)
}

// oweFiles lists each file once, and returns the duty that each unit counts towards.
func (p *Plan) oweFiles(shares [][]*fixtures.Pool) []*verdict.Duty {
	duties, byName := make([]*verdict.Duty, len(shares)), map[string]*verdict.Duty{}
	for i, entries := range shares {
		name := cmp.Or(entries[0].File, entries[0].Source, "the pool")
		if byName[name] == nil {
			byName[name] = p.report.Owed.Owe(verdict.File, name, 0)
		}
		duties[i] = byName[name]
		// What a reproducer shows may need no op: every file's state is audited.
		idle := slices.IndexFunc(entries, func(e *fixtures.Pool) bool { return len(e.Steps) == 0 && !e.IsReproducer() })
		if idle >= 0 {
			p.report.Owed.Miss(verdict.File, "the ops of "+cmp.Or(entries[idle].Source, name), `it has no "ops"; to search from a pool, use --pool`)
		}
	}
	return duties
}

// sharesBase reports whether a lone op joins some others in a unit. One that is repeated as a signed transaction takes fifty times as long.
func sharesBase(share []*fixtures.Pool, file *fixtures.Pool, repeat bool) bool {
	const perUnit, repeatsPerUnit = 500, 10
	return file.Base() != nil && file.Base() == share[0].Base() && len(share) < perUnit && (!repeat || len(share) < repeatsPerUnit)
}

func (w *worker) runFile(ctx context.Context, file *fixtures.Pool, audit bool, r *result) error {
	failures, err := w.rigFor(r).Run(ctx, file, r.simulated, audit, &r.tally)
	return r.played(file, failures, err)
}

// runLone runs a lone op on its base, which is built once for all of them.
func (w *worker) runLone(ctx context.Context, file *fixtures.Pool, audit bool, r *result) error {
	stand, err := w.standFor(ctx, file.Base(), r)
	if stand == nil {
		return err
	}
	stand.Tally = &r.tally
	stand.Engine.Expect(&file.Steps[0].Op)
	stand.Push()
	defer stand.Pop()
	failures, err := stand.Play(ctx, file, audit)
	return r.played(file, failures, err)
}

// played records what came of running a file.
func (r *result) played(file *fixtures.Pool, failures []*lockstep.Failure, err error) error {
	for _, failure := range failures {
		r.fail(failure.Divergence, func() *fixtures.Pool { return failure.Scenario }, failure.Audited)
	}
	if err == nil && len(file.Steps) > 0 {
		r.sequences++
	}
	return err
}
