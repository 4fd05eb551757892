package replay

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/export"
	"github.com/diffharness/diffharness/diff/internal/lockstep"
	"github.com/diffharness/diffharness/evmharness/node"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/reference"
)

// Snapshot reads a pool from a node as a pool file, with the given positions.
func Snapshot(ctx context.Context, v node.View, positions []reference.PositionKey) (*fixtures.Pool, error) {
	state, err := v.Pool(ctx, positions)
	if err != nil {
		return nil, err
	}
	tokens, err := v.Tokens(ctx)
	file := fixtures.FromState(&state)
	file.Origin = fixtures.Origin{ChainID: v.Client.ChainID(), Address: v.Address, Block: uint64(v.Block.Number)}
	file.Source, file.Name = v.Address.String(), v.Address.String()
	for i, token := range tokens {
		file.Tokens[i] = fixtures.Token{Symbol: token.Symbol, Decimals: token.Decimals, Address: token.Address}
	}
	if tokens[0].Symbol != "" && tokens[1].Symbol != "" {
		file.Name = tokens[0].Symbol + "/" + tokens[1].Symbol + " " + file.Name
	}
	return file, err
}

// Doubted reports whether anything from the node did not match the replay, so
// that it is worth reading again.
func (r *Replay) Doubted() bool { return r.doubted }

// chain is a replay from a node.
type chain struct {
	*Replay
	end     node.View
	from    uint64
	history *node.History
	start   *fixtures.Pool
	// touched is the positions that the logs name.
	touched []reference.PositionKey
}

// Chain replays a pool from a block through the view's, and reconciles the
// result with the state there.
func (r *Replay) Chain(ctx context.Context, end node.View, from uint64) (err error) {
	c := &chain{Replay: r, end: end, from: from}
	// The start comes first: a node that has pruned it should say so at once.
	before, created, err := c.before(ctx)
	if err != nil {
		return err
	}
	if c.history, err = end.Client.History(ctx, end.Address, from, end.Block, func(block uint64) { c.progress(0, block) }); err != nil {
		return err
	}
	if err := c.survey(); err != nil {
		return err
	}
	if err := c.loadStart(ctx, before, created); err != nil {
		return err
	}

	p, err := r.open(ctx, c.start, true)
	if err != nil {
		return unlessStopped(err)
	}
	for e, failed := range c.events() {
		if err = cmp.Or(failed, ctx.Err()); err == nil {
			err = p.play(e)
		}
		if err != nil {
			c.locateGap(ctx, e)
			break
		}
		c.progress(1, e.Block)
	}
	if err == nil {
		err = c.reconcile(ctx, p)
	}
	if err := unlessStopped(p.close(err)); err != nil {
		return err
	}
	return end.Client.Confirm(ctx, end.Block)
}

// progress counts fetching, stage 0, and replaying, stage 1, as a half each.
func (c *chain) progress(stage float64, block uint64) {
	if c.runner.Progress != nil {
		c.runner.Progress((stage + float64(block+1-c.from)/float64(uint64(c.end.Block.Number)+1-c.from)) / 2)
	}
}

func (c *chain) view(ctx context.Context, block uint64) (v node.View, err error) {
	v = c.end
	v.Block, err = v.Client.Block(ctx, block)
	return v, err
}

// before returns the pool at the block before the first, and whether it had been created.
func (c *chain) before(ctx context.Context) (node.View, bool, error) {
	v, err := c.view(ctx, c.from-1)
	if err != nil {
		return v, false, err
	}
	code, err := v.Code(ctx)
	return v, len(code) > 0, err
}

func (c *chain) loadStart(ctx context.Context, before node.View, created bool) (err error) {
	if created {
		c.start, err = Snapshot(ctx, before, c.touched)
		return err
	}
	if c.start, err = Snapshot(ctx, c.end, c.touched); err == nil {
		c.start.History, c.start.Time, c.start.Origin.Block = nil, uint32(before.Block.Time), c.from-1
	}
	return err
}

// all yields every log. Those that are none of a v3 pool's events have no kind.
func (c *chain) all() iter.Seq2[*export.Event, error] {
	return func(yield func(*export.Event, error) bool) {
		for log, err := range c.history.Logs() {
			if err != nil {
				yield(nil, err)
				return
			}
			e := export.Event{Pool: c.end.Address, Block: uint64(log.Block), Index: uint64(log.Index), HasIndex: true, Transaction: log.Transaction, Time: uint32(log.Time)}
			raw := machine.Log{Data: log.Data}
			for _, topic := range log.Topics {
				raw.Topics = append(raw.Topics, machine.WordAt(topic[:], 0))
			}
			if _, err = e.Decode(raw); err != nil {
				err = fmt.Errorf("%w: block %d, transaction %v, log %d: %w", node.ErrNode, e.Block, log.Transaction, e.Index, err)
			}
			if !yield(&e, err) {
				return
			}
		}
	}
}

func (c *chain) events() iter.Seq2[*export.Event, error] {
	return func(yield func(*export.Event, error) bool) {
		for e, err := range c.all() {
			if (err != nil || e.Kind != 0) && !yield(e, err) {
				return
			}
		}
	}
}

// survey finds the positions that the history touches, which must be read beforehand.
func (c *chain) survey() error {
	touched, foreign := map[reference.PositionKey]bool{}, 0
	for e, err := range c.all() {
		if err != nil {
			return err
		}
		switch c.report.Rows++; e.Kind {
		case 0:
			foreign++
		case reference.Mint, reference.Burn, reference.Collect:
			touched[positionOf(e)] = true
		}
	}
	if c.touched = sortedKeys(touched); foreign > 0 {
		c.note("%s of the pool are none of a v3 pool's events, and were passed over.", number.Plural(foreign, "log"))
	}
	return nil
}

// reconcile holds the replay's end against the chain's state.
func (c *chain) reconcile(ctx context.Context, p *player) error {
	onChain, err := c.end.Pool(ctx, c.touched)
	if err != nil {
		return err
	}
	ours := p.stand.Pool()
	var m mismatch
	for key := range machine.Keys(ours) {
		m = append(m, differences(key, ours, machine.RecordOf(&onChain, key))...)
		c.report.Reconciled++
	}
	if m == nil { // The chain may have records that the replay lacks.
		for key := range machine.Keys(&onChain) {
			m = append(m, differences(key, ours, machine.RecordOf(&onChain, key))...)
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
			return &lockstep.Failure{Divergence: d, Scenario: snapshotOf(ours, p.file), Audited: true, Place: &lockstep.Place{Event: "state", Pool: c.end.Address.String(), Block: last}}
		}, false)
		return errStopped
	}
	c.problem(fmt.Sprintf("every log matched, but the state of %v at block %d does not: %v; a log is probably missing", c.end.Address, last, m))
	c.locateGap(ctx, &export.Event{Block: last + 1})
	return errStopped
}

func differences(key machine.Key, ours *reference.Pool, onChain machine.Record) (m mismatch) {
	record := machine.RecordOf(ours, key)
	for i, f := range key.Getter.Fields(ours.Config().Profile) {
		if record[i] != onChain[i] {
			m = append(m, difference{key.FieldName(i), f.Big(record[i]), f.Big(onChain[i])})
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
