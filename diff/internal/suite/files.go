package suite

import (
	"context"

	"github.com/diffharness/diffharness/diff/internal/report"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/number"
)

// Files adds the steps of pool files, with their expectations, as a phase on
// each engine. If they all start from one subject, it is given; otherwise nil.
func (p *Plan) Files(name string, files []*fixtures.Pool, subject *Subject) {
	pool := -1
	if subject != nil {
		pool = subject.index
	}
	p.scenarios(report.Phase{Name: name, Scope: number.Plural(len(files), "scenario") + ", with what they expect"}, files, pool, false)
	if p.Engine == Both {
		p.scenarios(report.Phase{Name: name, Scope: "the same, as signed transactions"}, files, pool, true)
	}
}

// Corners adds generated scenarios as a phase.
func (p *Plan) Corners(files []*fixtures.Pool) {
	p.scenarios(report.Phase{Name: "corners", Scope: number.Plural(len(files), "scenario") + " too narrow for chance"}, files, -1, false)
}

func (p *Plan) scenarios(description report.Phase, files []*fixtures.Pool, pool int, repeat bool) {
	if len(files) == 0 {
		return
	}
	p.files = append(p.files, files...)
	phase := p.phase(description, repeat)
	p.batches = append(p.batches, batch{size: len(files), unit: func(i int) unit {
		return unit{phase: phase, pool: pool, repeat: repeat, traced: !repeat, run: func(ctx context.Context, w *worker, r *result) error {
			return w.runFile(ctx, files[i], !repeat, r)
		}}
	}})
}

func (w *worker) runFile(ctx context.Context, file *fixtures.Pool, audit bool, r *result) error {
	failures, err := w.rigFor(r).Run(ctx, file, r.simulated, audit, &r.tally)
	for _, failure := range failures {
		r.fail(failure.Divergence, func() *fixtures.Pool { return failure.Scenario }, failure.Audited)
	}
	if err == nil && len(file.Steps) > 0 {
		r.sequences++
	}
	return err
}
