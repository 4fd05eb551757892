package suite

import (
	"context"

	"github.com/diffharness/diffharness/diff/internal/report"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/number"
)

// Files adds the steps of pool files, with their expectations, as a phase.
// If they all start from one subject, it is given; otherwise nil.
func (p *Plan) Files(name string, files []*fixtures.Pool, subject *Subject) {
	if len(files) == 0 {
		return
	}
	pool := -1
	if subject != nil {
		pool = subject.index
	}
	for _, file := range files {
		p.identity.Write(file.Marshal())
	}
	add := func(repeat bool, scope string) {
		phase := p.phase(report.Phase{Name: name, Scope: scope}, repeat)
		p.batches = append(p.batches, batch{size: len(files), unit: func(i int) unit {
			return unit{phase: phase, pool: pool, repeat: repeat, traced: !repeat, run: func(ctx context.Context, w *worker, r *result) error {
				return w.runFile(ctx, files[i], !repeat, r)
			}}
		}})
	}
	add(false, number.Plural(len(files), "scenario")+", with what they expect")
	if p.Engine == Both {
		add(true, "the same, as signed transactions")
	}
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
