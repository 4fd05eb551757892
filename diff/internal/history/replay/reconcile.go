package replay

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// reconcile holds the replay's end against the chain's state.
func (c *chain) reconcile(ctx context.Context, p *player) error {
	onChain, err := c.end.Pool(ctx, c.touched)
	if err != nil {
		return err
	}
	ours := p.stand.Pool()
	var m mismatch
	var keys []machine.Key
	hold := func(key machine.Key) {
		if found := differences(key, ours, machine.RecordOf(&onChain, key)); found != nil {
			m, keys = append(m, found...), append(keys, key)
		}
	}
	for key := range machine.Keys(ours) {
		hold(key)
		c.report.Reconciled++
	}
	if m == nil { // The chain may have records that the replay lacks.
		for key := range machine.Keys(&onChain) {
			hold(key)
		}
	}
	if m == nil {
		return nil
	}

	c.doubted = true
	last := uint64(c.end.Block.Number)
	if m.slight() {
		rows := m[:min(len(m), 20)].rows()
		d := &lockstep.Divergence{Source: lockstep.Chain, Topic: "state " + c.end.Address.String(), Row: rows[0], Rows: rows}
		c.Outcome.Record(d, func() *lockstep.Failure {
			f := &lockstep.Failure{Divergence: d, Scenario: snapshotOf(ours, p.file), Place: &lockstep.Place{Event: "state", Pool: c.end.Address.String(), Block: last}}
			f.Scenario.Steps = witness(ours, &onChain, keys)
			f.Audited = f.Scenario.Steps == nil
			return f
		}, false)
		return errStopped
	}
	c.problem(fmt.Sprintf("every log matched, but the state of %v at block %d does not: %v; a log is probably missing", c.end.Address, last, m))
	c.locateGap(ctx, &export.Event{Block: last + 1})
	return errStopped
}

func differences(key machine.Key, ours *reference.Pool, onChain machine.Record) (m mismatch) {
	record := machine.RecordOf(ours, key)
	fields := key.Getter.Fields(ours.Config().Profile)
	for i, f := range fields {
		if record[i] != onChain[i] {
			m = append(m, difference{key.FieldName(fields, i), f.Big(record[i]), f.Big(onChain[i])})
		}
	}
	return m
}

// locateGap adds to a problem the block, before the event's, in which the
// chain's state parts from the replay's. A gap may only show much later.
func (c *chain) locateGap(ctx context.Context, e *export.Event) {
	// The first reading of the logs is not yet worth the requests.
	if len(c.report.Problems) > 0 && c.end.Client.Fresh {
		if block, found := c.bisect(ctx, e.Block); found {
			c.report.Problems[0] += fmt.Sprintf("; the chain's state parts from the replay's in block %d", block)
		}
	}
}

// bisect compares the pool's scalars. It is a best effort: any error ends it.
func (c *chain) bisect(ctx context.Context, end uint64) (block uint64, found bool) {
	good, bad := c.from-1, end
	for bad-good > 1 {
		middle := good + (bad-good)/2
		ours, err := c.referenceAt(middle)
		v, failed := c.view(ctx, middle)
		if err != nil || failed != nil {
			return 0, false
		}
		var records []machine.Record
		if code, err := v.Code(ctx); len(code) > 0 || err != nil {
			if records, err = v.Records(ctx, machine.Scalars[:]); err != nil {
				return 0, false
			}
		}
		agree := slices.EqualFunc(records, machine.Scalars[:len(records)], func(r machine.Record, key machine.Key) bool { return r == machine.RecordOf(&ours, key) })
		if agree {
			good = middle
		} else {
			bad = middle
		}
	}
	return bad, bad < end
}

// referenceAt replays the logs through a block on the reference alone.
func (c *chain) referenceAt(block uint64) (reference.Pool, error) {
	pool, err := c.start.State(c.end.Profile)
	var in inference
	for e, failed := range c.events() {
		if err = cmp.Or(err, failed); err != nil || e.Block > block {
			break
		}
		pool, _ = pool.Apply(reference.Op{Kind: reference.Advance, Seconds: e.Time - pool.State().Time})
		best, _ := in.infer(e, &pool, true)
		pool, _ = pool.Apply(best.op)
	}
	return pool, err
}
