package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/diff/internal/result/verdict"
	"github.com/diffharness/diffharness/evmharness/node"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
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
	file.Origin = fixtures.Origin{ChainID: v.Client.ChainID(), Address: v.Address, Block: uint64(v.Block.Number), PoolID: v.ID}
	file.Source, file.Name = v.Name(), v.Name()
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
	touched    []reference.PositionKey
	reconciled *verdict.Duty
}

// Chain replays a pool from a block through the view's, and reconciles the
// result with the state there.
func (r *Replay) Chain(ctx context.Context, end node.View, from uint64) (err error) {
	c := &chain{Replay: r, end: end, from: from}
	c.reconciled = r.report.Owed.Owe(verdict.Phase, "the end state", 1)
	c.reconciled.Reason = "it was not held against the chain's, or did not match"
	before, err := end.At(ctx, from-1)
	if err != nil {
		return err
	}
	created, err := before.Exists(ctx)
	if err != nil && !errors.Is(err, node.ErrPruned) {
		return err
	}
	if err := c.fetch(ctx, err); err != nil {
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
	code := r.runner.Target.Pool()
	p.ownCode = code.Runtime != nil && code.Address == end.Address
	for e, failed := range c.events() {
		if err = cmp.Or(failed, ctx.Err()); err == nil {
			err = p.play(e)
		}
		if err != nil {
			if e != nil {
				c.locateGap(ctx, e)
			}
			break
		}
		c.progress(1, e.Block)
	}
	if err == nil {
		err = c.reconcileEnd(ctx, p)
	}
	if err == nil && end.Profile != reference.UniswapV4 { // A manager's balances are those of all its pools.
		err = c.checkBalances(ctx, before, created)
	}
	if err == nil {
		c.reconciled.Done++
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

// fetch gets the logs. If the node has pruned the state before them, they are
// enough only if the first is the pool's Initialize.
func (c *chain) fetch(ctx context.Context, pruned error) (err error) {
	initialize := machine.EventTypeOf(c.end.Profile, reference.Initialize).Topic.Bytes32()
	c.history, err = c.end.History(ctx, c.from, func(logs []node.Log, last uint64) error {
		if c.progress(0, last); len(logs) == 0 {
			return nil
		}
		if topics := logs[0].Topics; len(topics) > 0 && topics[0] == initialize {
			pruned = nil
		}
		return pruned
	})
	return cmp.Or(err, pruned)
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

// all yields every log. Those that are none of a pool's events have no kind.
func (c *chain) all() iter.Seq2[*export.Event, error] {
	return func(yield func(*export.Event, error) bool) {
		for log, err := range c.history.Logs() {
			if err != nil {
				yield(nil, err)
				return
			}
			e := export.Event{Pool: export.PoolAt(c.end.Address), Block: uint64(log.Block), Index: uint64(log.Index), HasIndex: true, Transaction: log.Transaction, Time: uint32(log.Time)}
			if err = e.Decode(log.Raw()); err != nil {
				err = fmt.Errorf("%w: block %d, transaction %v, log %d: %w", node.ErrNode, e.Block, log.Transaction, e.Index, err)
			} else if e.V4 && c.end.Profile != reference.UniswapV4 {
				e.Kind = 0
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
	touched, foreign := map[reference.PositionKey]bool{}, uint64(0)
	for e, err := range c.all() {
		if err != nil {
			return err
		}
		switch c.report.Rows++; e.Kind {
		case 0:
			foreign++
		case reference.Mint, reference.Burn, reference.Collect, reference.ModifyLiquidity:
			touched[positionOf(e)] = true
		}
	}
	c.touched, c.total.owed = sortedKeys(touched), c.report.Rows-foreign
	if foreign > 0 {
		c.omitted[export.Omission{What: "of other events", Why: "they are none of a v3 pool's, and the end state answers for them"}] = foreign
	}
	return nil
}
