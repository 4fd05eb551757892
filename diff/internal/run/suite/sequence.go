package suite

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/ops/generate"
	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// sequencer runs random sequences, each from the start of one pool.
type sequencer struct {
	file      *fixtures.Pool
	focus     generate.Focus
	positions []reference.PositionKey
	small     bool
	fork      generate.Fork
	// guest is set if the ops are for a simulator, and market if they are ordinary ones.
	guest  *scope.Scope
	market *scope.Market
	// prelude is the ops that have been run before a sequence.
	prelude []reference.Op
}

func newSequencer(file *fixtures.Pool, state *reference.Pool, focus generate.Focus) *sequencer {
	s := &sequencer{file: file, focus: focus}
	for position := range state.Positions() {
		s.positions = append(s.positions, position.PositionKey)
	}
	records := len(s.positions) + int(state.State().ObservationCardinalityNext)
	for range state.Ticks() {
		records++
	}
	s.small = records <= smallPool
	return s
}

// run runs steps ops, in sequences of the given length or, if that is 0, of various ones.
func (s *sequencer) run(ctx context.Context, w *worker, r *result, rng *rand.Rand, steps, length int, auditLarge bool) error {
	stand, err := w.standFor(ctx, s.file, r)
	if stand == nil {
		return err
	}
	stand.Tally = &r.tally
	for goal := r.tally.Effort() + uint64(steps); r.tally.Effort() < goal; {
		end := min(r.tally.Effort()+uint64(cmp.Or(length, 15<<rng.IntN(4))), goal)
		stand.Push()
		err := s.sequence(ctx, stand, r, s.generator(stand, rng), end, s.small || auditLarge && end == goal)
		if stand.Pop(); err != nil {
			return err
		}
	}
	return nil
}

func (s *sequencer) generator(stand *lockstep.Stand, rng *rand.Rand) *generate.Generator {
	g, wiring := generate.New(rng, s.focus, s.positions), stand.Engine.Wiring()
	g.Fork = s.fork
	g.Fork.Pool, g.Fork.Tokens = stand.Engine.Address(), [2]reference.Address(wiring[:2])
	if s.fork.Hook != nil {
		g.Fork.Pool = s.fork.Hook.Hook
	}
	if s.guest != nil {
		g.For(s.guest, stand.Pool().Config().Profile, s.market)
	}
	return g
}

// sequence runs ops until the unit has made end transitions, or one diverges.
func (s *sequencer) sequence(ctx context.Context, stand *lockstep.Stand, r *result, g *generate.Generator, end uint64, audit bool) error {
	r.sequences++
	r.ops = append(r.ops[:0], s.prelude...)
	ops := r.ops
	defer func() { r.ops = ops }()
	scenario := func() *fixtures.Pool { return s.file.With(ops) }
	next := func(yield func(reference.Op) bool) {
		for r.tally.Effort() < end {
			if !yield(g.Next(stand.Pool())) {
				return
			}
			g.Saw(stand.Last())
		}
		g.Exits(stand.Pool())(yield)
	}
	for op := range next {
		if aside := g.Aside(&op); aside != nil && r.tally.Effort()+1 < end {
			if err := s.runAside(stand, r, ops, aside); err != nil {
				return err
			}
		}
		ops = append(ops, op)
		d, err := stand.Step(&ops[len(ops)-1])
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return fmt.Errorf("%s: %w", s.file.Source, err)
		}
		if d == nil {
			continue
		}
		if r.fail(d, scenario, false); d.Costly || d.Blocks() && r.blocked >= maxBlocked {
			return errEnough
		} else if d.Blocks() {
			return nil
		}
	}
	if !audit {
		return nil
	}
	d, err := stand.Audit()
	if d != nil {
		r.fail(d, scenario, true)
	}
	return err
}

// runAside runs an op after some others, and takes it back.
func (s *sequencer) runAside(stand *lockstep.Stand, r *result, before []reference.Op, op *reference.Op) error {
	stand.Push()
	defer stand.Pop()
	d, err := stand.Step(op)
	if err != nil {
		return fmt.Errorf("%s: %w", s.file.Source, err)
	}
	if d == nil {
		return nil
	}
	if r.fail(d, func() *fixtures.Pool { return s.file.With(append(slices.Clip(before), *op)) }, false); d.Costly {
		return errEnough
	}
	return nil
}
