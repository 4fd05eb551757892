package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// reconcileEnd holds the replay's end against the chain's state.
func (c *chain) reconcileEnd(ctx context.Context, p *player) error {
	onChain, err := c.end.Pool(ctx, c.touched)
	if err != nil {
		return err
	}
	last := uint64(c.end.Block.Number)
	err = p.reconcile(&ending{state: &onChain, pool: c.end.Name(), block: last, where: p.where(), has: logged(onChain.Config())})
	if errors.Is(err, errStopped) {
		c.locateGap(ctx, &export.Event{Block: last + 1})
	}
	return err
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
		v, failed := c.end.At(ctx, middle)
		if err != nil || failed != nil {
			return 0, false
		}
		keys := v.Scalars()
		var records []machine.Record
		if exists, err := v.Exists(ctx); exists || err != nil {
			if records, err = v.Records(ctx, keys); err != nil {
				return 0, false
			}
		}
		agrees := func(r machine.Record, key machine.Key) bool {
			return differences(key, &ours, r, logged(ours.Config())) == nil
		}
		if slices.EqualFunc(records, keys[:len(records)], agrees) {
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
		if !e.V4 {
			pool, _ = pool.Apply(reference.Op{Kind: reference.Advance, Seconds: e.Time - pool.State().Time})
		}
		best, _ := in.infer(e, &pool, true)
		pool, _ = best.before(&pool).Apply(best.op)
	}
	return pool, err
}
