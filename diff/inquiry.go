package diff

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/diff/internal/run/suite"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// inquiry is a question about one pool whose answer needs its bytecode. It
// assumes that the bytecode behaves, and turns into a finding if it does not.
type inquiry struct {
	options *Options
	runner  *suite.Runner
	report  *report.Report
	pool    *fixtures.Pool
	start   reference.Pool
}

func (o *Options) inquire(ctx context.Context, command string, pool *fixtures.Pool) (*inquiry, error) {
	runner, err := o.runner(ctx, nil, pool.Profile)
	if err != nil {
		return nil, err
	}
	start, err := pool.State(runner.Target.Pool().Profile)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", pool.Source, err)
	}
	q := &inquiry{o, runner, report.New(command), pool, start}
	runner.Describe(q.report)
	q.report.Seed, q.report.Pools = o.Seed, []report.Pool{report.Describe(pool, &start)}
	return q, nil
}

// onStand calls use with the pool after a prelude. It reports whether the
// bytecode diverged, in which case the report has its verdict.
func (q *inquiry) onStand(ctx context.Context, simulated bool, prelude []reference.Op, use func(*lockstep.Stand) error) (diverged bool, err error) {
	rig := q.runner.Rig()
	defer rig.Close()
	stand, failure, err := rig.Open(ctx, q.pool, simulated)
	if stand != nil {
		defer stand.Engine.Close()
		stand.Tally = new(lockstep.Tally)
		var before []reference.Op
		if len(stand.Met) > 0 {
			err = &lockstep.Diverged{Divergence: stand.Met[0].Divergence}
		}
		for i := 0; i < len(prelude) && err == nil; i++ {
			err = stand.Follow(prelude[:i+1])
		}
		if err == nil {
			before, err = prelude, use(stand)
		}
		q.report.Count(stand.Tally, 0)
		if d, ok := errors.AsType[*lockstep.Diverged](err); ok {
			failure = &lockstep.Failure{Divergence: d.Divergence, Scenario: q.pool.With(slices.Concat(before, d.Ops))}
		}
	}
	if failure == nil {
		return false, err
	}
	outcome := q.runner.NewOutcome(q.report, suite.Both)
	outcome.Record(failure.Divergence, func() *lockstep.Failure { return failure }, simulated)
	outcome.Shrink(ctx)
	outcome.Conclude(ctx, q.options.writer(q.runner))
	return true, nil
}
